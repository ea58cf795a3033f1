"""
The eegle engine: it answers the jobs of the protocol by calling Eegle and PosDefManifoldML.
It holds conventions only, such as the order of trials and the scale of distances.

It is a package so that Julia keeps its compiled code between runs. See ../load.jl.
"""
module EegleAdapter

import Eegle
using Eegle: CovarianceEstimation, DSP, Diagonalizations, PosDefManifold, PosDefManifoldML
using LinearAlgebra: BLAS, Diagonal, Hermitian, I, PosDefException

include("../../runner/protocol.jl")
include("../../runner/versions.jl")
include("../../runner/parallel.jl")
include("../../runner/calls.jl")
include("mdm.jl")
include("tangent.jl")
include("jobs.jl")

"The names that the calls of harness/engines/geometry/of_eegle.py use."
module Geometry
using LinearAlgebra, Eegle.PosDefManifold
using Eegle: Diagonalizations, PosDefManifoldML
end

"Answer one job. This is what juliacall calls."
answer(folder::String) = (answer(handle, explain, folder); nothing)

"Answer jobs until standard input ends. This is what a plain Julia process runs."
serve(folder::String) = serve(handle, explain, folder)

include("workload.jl")

end
