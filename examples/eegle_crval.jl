# P300 with MDM as Eegle's own `crval` runs it: the whole recording is encoded before the folds.
# The harness finds that test trials reach the prototype; see docs/classifiers.md.
#
#   python -m harness crval RECORDING --engines "numpy,cmd:julia --project=EEGLE examples/eegle_crval.jl"
const Mat, Stack = Matrix{Float64}, Array{Float64,3}
include("../julia_env/eegle/adapter.jl")
include("../julia_env/stdlib/files.jl")
const Adapter = EegleAdapter

write_stack(job, name, stack) = write_matrices(job, name, Adapter.pages(stack))
from_zero(job, name) = read_indices(job, name) .- 1

describe(job) = write_text(job.folder, "result.json", """{"language": "Julia", "tolerance": 1e-2,
    "stages": ["prototype", "encode", "fit", "distances", "cross_validate"]}""")

prototype(job) = write_matrix(
    job, "prototype", Adapter.prototype(read_stack(job, "targets"), whole(job, "components")))

encode(job) = write_stack(job, "covariances",
    Adapter.encode(read_stack(job, "trials"), "scm", 0, number(job, "tikhonov")))

fit(job) = write_stack(
    job, "means", Adapter.fit(read_stack(job, "covariances"), from_zero(job, "labels"), "riemann"))

distances(job) = write_matrix(job, "distances",
    Adapter.distances(read_stack(job, "means"), read_stack(job, "covariances"), "riemann"))

function cross_validate(job)
    trials, labels = read_matrices(job, "trials"), from_zero(job, "labels")
    targets, components = trials[labels.==whole(job, "target")], whole(job, "components")
    # One call for every trial, with every target in the recording.
    encoded = Adapter.Eegle.encode(Adapter.recording(targets, trials);
        covtype=Adapter.Diagonalizations.SCM, pcadim=components, tikh=number(job, "tikhonov"))
    covariances = Adapter.stacked(encoded)
    found, predicted, means, _, seconds, _ =
        Adapter.cross_validate(covariances, labels, from_zero(job, "folds"), "riemann", nothing, 0.0)

    write_matrix(job, "distances", found)
    write_indices(job, "predicted", predicted .+ 1)
    for fold in 0:length(means)-1
        write_matrix(job, "prototype_$fold", Adapter.prototype_of(targets, components))
        write_stack(job, "covariances_$fold", covariances)
        write_stack(job, "means_$fold", means[fold+1])
    end
    write_text(job.folder, "result.json", """{"seconds": $seconds}""")
end

let folder = ARGS[1]
    while !isempty(folder)
        job = Job(folder)
        getfield(Main, Symbol(text(job, "stage")))(job)
        write_text(folder, "done", "")
        folder = readline()
    end
end
