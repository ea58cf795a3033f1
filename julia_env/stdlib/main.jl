# The julia-stdlib engine: the whole method on Julia's standard library, version 1.5 or later.
# It serves job folders (docs/job-protocol.md):  julia main.jl JOB_FOLDER
#
# Arrays have the protocol's axes reversed, which is the same bytes: trials are
# samples × channels × trials. Plain loops and concrete types keep compilation short.
module StdlibEngine

using LinearAlgebra
using LinearAlgebra: BlasInt

const Mat = Matrix{Float64}
const Stack = Array{Float64,3}

include("../blas.jl")
include("parallel.jl")
include("files.jl")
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

end

StdlibEngine.serve(ARGS[1])
