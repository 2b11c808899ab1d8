def subjects():
    return []


def rows(subject):
    return [[subject]]
