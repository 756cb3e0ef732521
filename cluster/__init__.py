"""Where the work runs. This is the only package that imports Ray.

`opening.open_pool` gives a `pool.Pool`: one worker in this process, a few in a `local_pool`, or a
`ray_pool.ActorPool` of `dispatch_actor`s. `runtime` starts a private Ray or joins a cluster.
"""
