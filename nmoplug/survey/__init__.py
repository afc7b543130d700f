"""Each whole job, once: run over the gathers of a survey, and gather the findings."""
