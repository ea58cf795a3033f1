using Test

engine = joinpath(@__DIR__, "my_engine.jl") * "@" * Base.active_project()
conform = `riemann-harness conform --engines $engine --out $(mktempdir())`
julia = joinpath(Sys.BINDIR, "julia")
@test success(pipeline(addenv(conform, "HARNESS_JULIA" => julia); stdout, stderr))
