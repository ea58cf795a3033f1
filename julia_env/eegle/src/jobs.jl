# One function for each job.

function handle(job::Job)
    # As in PosDefManifoldML's crval, the threads go to the folds.
    BLAS.set_num_threads(1)
    getfield(EegleAdapter, Symbol(text(job, "stage") * "_job"))(job)
end

"Return the message of an error, from under the wrappers that threads put around it."
explain(problem::CompositeException) = explain(first(problem))
explain(problem::TaskFailedException) = explain(problem.task.exception)
explain(problem::Union{PosDefException,DomainError}) =
    "a covariance matrix is not positive definite ($(nameof(typeof(problem)))); " *
    "raise the Tikhonov term (--tikhonov)"
explain(problem) = String(first(split(sprint(showerror, problem), '\n')))

metric_of(job::Job) = METRICS[text(job, "metric")]
share_of(job::Job) = isnan(number(job, "recenter")) ? nothing : number(job, "recenter")

function settings_of(job::Job)
    p300 = text(job, "paradigm") == "p300"
    return (;
        p300,
        target=p300 && text(job, "stage") == "cross_validate" ? whole(job, "target") + 1 : 0,
        components=whole(job, "components"),
        estimator=text(job, "estimator"),
        lags=whole(job, "lags"),
        tikhonov=number(job, "tikhonov"),
        recenter=share_of(job),
        metric=text(job, "metric"),
        classifier=text(job, "classifier"),
        cost=number(job, "cost"),
        penalty=number(job, "penalty"),
        l1_ratio=number(job, "l1_ratio"),
        normalize=whole(job, "normalize") == 1,
    )
end

describe_job(job::Job) = write_result(job, Dict{String,Any}(
    "language" => "Julia",
    "options" => ["rate", "reject", "offset", "estimator", "lags", "metric"],
    "stages" => [
        "preprocess", "prototype", "encode", "whiten", "fit", "tangent_vectors", "distances",
        "train", "score", "predict", "probabilities", "cross_validate",
    ],
))

software_job(job::Job) = write_result(job, software())

call_job(job::Job) = call_job(job, Geometry, String[])

"In place of arrays, this job gets the name of an NY file, which is what Eegle reads."
function preprocess_job(job::Job)
    limit = isnan(number(job, "reject")) ? 0.0 : number(job, "reject")
    trials, kept = preprocess(text(job, "file"), number(job, "band_low"), number(job, "band_high"),
        whole(job, "order"), whole(job, "rate_up"), whole(job, "rate_down"), limit)
    write_array(job, "trials", isempty(trials) ? zeros(0, 0, 0) : trials)
    write_indices(job, "kept", kept)
end

prototype_job(job::Job) = write_array(
    job, "prototype", prototype_of(read_matrices(job, "targets"), whole(job, "components")))

encode_job(job::Job) = write_array(job, "covariances", encode(
    read_matrices(job, "trials"), text(job, "estimator"), whole(job, "lags"), number(job, "tikhonov")))

whiten_job(job::Job) = write_array(
    job, "whitener", whitener(recenter!(read_hermitians(job, "covariances"), share_of(job), 0.0)))

function fit_job(job::Job)
    covariances, labels = read_hermitians(job, "covariances"), read_indices(job, "labels")
    model, _ = watching_convergence(() -> fit_model(covariances, labels, metric_of(job), 0.0))
    write_array(job, "means", plain(model.means))
end

function distances_job(job::Job)
    means, covariances = read_hermitians(job, "means"), read_hermitians(job, "covariances")
    write_array(job, "distances", Mat(plain_distances(metric_of(job), means, covariances)))
end

function predict_job(job::Job)
    means, covariances = read_hermitians(job, "means"), read_hermitians(job, "covariances")
    write_indices(job, "predicted", with_means(means, covariances, metric_of(job), :l))
end

function probabilities_job(job::Job)
    means, covariances = read_hermitians(job, "means"), read_hermitians(job, "covariances")
    write_array(job, "probabilities", Mat(probabilities(means, covariances, metric_of(job))))
end

function tangent_vectors_job(job::Job)
    covariances, base = read_hermitians(job, "covariances"), Hermitian(read_matrix(job, "base"))
    write_array(job, "vectors", Mat(tangent_vectors(covariances, base)))
end

function train_job(job::Job)
    weights, intercept =
        train(read_matrix(job, "vectors"), read_indices(job, "labels"), settings_of(job))
    write_array(job, "weights", weights)
    write_array(job, "intercept", [intercept])
end

"The packages cannot be handed weights. In whole folds, the scores are those of `predict`."
function score_job(job::Job)
    weights, intercept = read_vector(job, "weights"), only(read_vector(job, "intercept"))
    write_array(job, "scores", read_matrix(job, "vectors")' * weights .+ intercept)
end

"`precision` is the gradient norm at which means stop, or 0 for the packages' own."
function cross_validate_job(job::Job)
    settings, target = settings_of(job), number(job, "precision")
    inputs = settings.p300 ? read_matrices(job, "trials") : read_hermitians(job, "covariances")
    labels, folds = read_indices(job, "labels"), read_indices(job, "folds")
    outputs, seconds, converged = if settings.classifier == "mdm" && !settings.p300
        mdm_folds(inputs, labels, folds, metric_of(job), settings.recenter, target)
    else
        # invokelatest leaves the other methods to be compiled when they are first needed.
        Base.invokelatest(other_folds, inputs, labels, folds, settings, target)
    end
    write_folds(job, outputs, folds)
    write_timing(job, round(Int, 1e9 * seconds), converged)
end
