# The julia-stdlib engine: the whole method on Julia's standard library, version 1.5 or later.
# It serves job folders:  julia main.jl JOB_FOLDER
module StdlibEngine

using LinearAlgebra
using LinearAlgebra: BlasInt

include("../runner/protocol.jl")
include("../runner/versions.jl")
include("../runner/parallel.jl")
include("filter.jl")
include("resample.jl")
include("trials.jl")
include("encode.jl")
include("eigen.jl")
include("mean.jl")
include("classify.jl")
include("linear.jl")
include("tangent.jl")
include("geometry.jl")
include("jobs.jl")

handle(job::Job) = getfield(StdlibEngine, Symbol(text(job, "stage") * "_job"))(job)

BLAS.set_num_threads(1)
serve(handle, problem -> sprint(showerror, problem), ARGS[1])

end
