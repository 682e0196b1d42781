import os
S = {}
def K(name, default):
    if name not in S:
        S[name] = float(os.environ.get(name, default))
    return S[name]
