# While Julia precompiles this package, it answers the sample jobs, so that the machine code of all
# that they call is stored with it. harness/engines/julia/adapter.py writes those jobs.

const SAMPLES = joinpath(@__DIR__, "..", "samples")

"Answer a copy of each sample job, and return the errors of those that fail."
function run_samples()
    errors = String[]
    for name in (isdir(SAMPLES) ? readdir(SAMPLES) : String[])
        mktempdir() do scratch
            folder = cp(joinpath(SAMPLES, name), joinpath(scratch, name))
            cd(() -> Base.invokelatest(answer, folder), folder)
            isfile("$folder/error.txt") && push!(errors, "$name: " * read("$folder/error.txt", String))
        end
    end
    return errors
end

"""
If a package is being precompiled, run `workload` and store with it all the code that this compiles.

Julia stores other packages' code only if it can tell that ours calls it, or if it is tagged.
PrecompileTools.jl tags it in the same way, but a user's project need not have that package.
"""
function store_code(workload)
    ccall(:jl_generating_output, Cint, ()) == 1 || return
    runtime = Libc.Libdl.dlopen("libjulia-internal"; throw_error=false)
    can_tag = runtime !== nothing &&
              Libc.Libdl.dlsym(runtime, :jl_tag_newly_inferred_enable; throw_error=false) !== nothing
    can_tag && ccall(:jl_tag_newly_inferred_enable, Cvoid, ())
    Base.invokelatest(workload)
    can_tag && ccall(:jl_tag_newly_inferred_disable, Cvoid, ())
    return
end

store_code() do
    run_samples()
    precompile(serve, (String,))
end
