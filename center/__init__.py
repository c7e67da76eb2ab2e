"""The center. Its only public module is `center.api`.

Each layer imports only those below it: cli, console, operate, outlets, products, collect, store,
formats and compute. The other packages and modules here are the ground that all layers share.
"""
