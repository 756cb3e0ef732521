"""The model: from a study file to the best design and its figures. It knows nothing of Ray.

Each folder is one subject, and imports only from those above it in this list:

    study     the study file
    inputs    meter, price and weather files, as arrays
    tariff    what a flow of energy costs
    money     from years of costs to a benefit
    dispatch  the battery's best schedule for one design
    sizing    the best design
    work      a point of a sweep, as pieces that can run anywhere

All of them use the small files beside this one. docs/glossary.md explains the terms.
"""
