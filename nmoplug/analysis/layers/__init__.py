"""The layered fit: one superbin's reflections, flattened all at once by a stack of thin layers.

    analysis.py   a gather to its ellipses, step by step
    fit.py        the Gauss-Newton loop
    solver.py     named blocks of unknowns, quadratic terms that add, and their minimum
    model/        the unknown layers, and their moveout with its derivatives
    measure/      the delays that the traces have when they are flattened along that moveout
    misfit/       the delays' errors, and the nuisance unknowns: statics and interference
    priors/       what is believed of the layers before the data
    start/        the first model: from a scan, or from the previous superbin
    results/      ellipses, errors, statuses and remaining delays

docs/theory.md states the objective that is minimised.
"""
