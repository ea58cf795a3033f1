# Loads Eegle from the active project, and then the adapter beside this file, as `EegleAdapter`.
# It changes nothing in that project. With a job folder as its argument, it then serves jobs.

# Julia would otherwise also precompile packages that Eegle depends on and never loads.
isdefined(Base, :disable_parallel_precompile) && (Base.disable_parallel_precompile = true)

import Eegle

# The adapter's compiled code goes into a depot of its own, which is in the harness's cache.
const ADAPTER_DEPOT = joinpath(@__DIR__, "depot")
push!(LOAD_PATH, @__DIR__, joinpath(@__DIR__, "in_python"))
pushfirst!(DEPOT_PATH, ADAPTER_DEPOT)
import EegleAdapter
# This package only saves time, and cannot be built beside a Python that has no shared library.
if isdefined(Main, :PythonCall) && Base.isprecompiled(Base.identify_package("EegleInPython"))
    import EegleInPython
end
popfirst!(DEPOT_PATH)

isempty(ARGS) || EegleAdapter.serve(ARGS[1])
