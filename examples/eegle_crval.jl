# P300 with MDM as Eegle's own `crval` runs it: the whole recording is encoded before the folds.
# The harness finds that test trials reach the prototype; see docs/classifiers.md.
#
#   python -m harness crval RECORDING --engines "numpy,cmd:julia --project=EEGLE examples/eegle_crval.jl"
include("../julia_env/eegle/src/EegleAdapter.jl")
import Eegle
const Adapter = EegleAdapter
using .EegleAdapter: number, read_indices, read_matrices, text, whole

describe(job) = Adapter.write_result(job, Dict("language" => "Julia", "tolerance" => 1e-2,
    "stages" => ["prototype", "encode", "fit", "distances", "cross_validate"]))

function cross_validate(job)
    trials, labels, folds =
        read_matrices(job, "trials"), read_indices(job, "labels"), read_indices(job, "folds")
    targets, components = trials[labels.==whole(job, "target")+1], whole(job, "components")
    # One call for every trial, with every target in the recording.
    covariances = Eegle.encode(Adapter.recording(targets, trials);
        covtype=Eegle.SCM, pcadim=components, tikh=number(job, "tikhonov"))
    outputs, seconds, converged =
        Adapter.mdm_folds(covariances, labels, folds, Eegle.Fisher, nothing, 0.0)
    for of_fold in outputs
        of_fold["prototype"] = Adapter.prototype_of(targets, components)
        of_fold["covariances"] = Adapter.plain(covariances)
    end
    Adapter.write_folds(job, outputs, folds)
    Adapter.write_timing(job, round(Int, 1e9 * seconds), converged)
end

# Every other job is the eegle engine's.
const OWN_JOBS = Dict("describe" => describe, "cross_validate" => cross_validate)
handle(job) = get(OWN_JOBS, text(job, "stage"), Adapter.handle)(job)

Adapter.serve(handle, Adapter.explain, ARGS[1])
