# Eegle's SVM in the tangent space, as a pipeline for `compare`:
#     riemann-harness compare --pipelines svm_pipeline.yml,eegle_pipeline.jl@PROJECT

using Eegle
const ML = Eegle.PosDefManifoldML

function fit_predict(train, labels, test)
    # pyRiemann removes each trial's mean, and Eegle's sample covariance does not.
    centred = [trial .- sum(trial; dims=1) / size(trial, 1) for trial in [train; test]]
    covariances = covmat(centred; covtype=SCM, threaded=false)
    known, unknown = covariances[eachindex(train)], covariances[length(train)+1:end]

    # One `tol` serves both the mean and the SVM.
    quiet = (verbose=false, ⏩=false)
    model = ML.fit(ML.SVM(Fisher), known, labels; normalize=nothing, tol=1e-11, quiet...)
    return (;
        covariances,
        vectors=ML.tsMap(Fisher, covariances; meanISR=model.meanISR, ⏩=false),
        scores=ML.predict(model, unknown, :f; quiet...),
        labels=ML.predict(model, unknown, :l; quiet...),
    )
end
