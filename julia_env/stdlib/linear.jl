# Linear classifiers. Vectors are features × trials, and signs are the labels as −1 and 1.

const MARGIN_TOLERANCE = 1e-6
const SLOPE_TOLERANCE = 1e-9
const MAX_PAIRS = 20_000_000
const MAX_NEWTON_STEPS = 200
const MAX_SWEEPS = 20_000

"""
Return the SVM's weights and intercept, by sequential minimal optimisation: move weight between the
two trials whose conditions clash most, until none clash by more than `MARGIN_TOLERANCE`.
"""
function linear_svm(vectors::Mat, signs::Vector{Float64}, cost::Float64)
    count, gram = length(signs), product('T', vectors, 'N', vectors)
    # signed[i] is αᵢyᵢ, and wanted[i] the intercept that would put trial i on its margin.
    signed, wanted = zeros(count), copy(signs)
    lows, highs = min.(0.0, cost .* signs), max.(0.0, cost .* signs)
    floor, ceiling = -Inf, Inf
    for _ in 1:MAX_PAIRS
        up, floor = 0, -Inf
        @inbounds for i in 1:count
            signed[i] < highs[i] && wanted[i] > floor && ((up, floor) = (i, wanted[i]))
        end
        down, best, stride, ceiling = 0, 0.0, 0.0, Inf
        @inbounds for i in 1:count
            signed[i] > lows[i] || continue
            ceiling, clash = min(ceiling, wanted[i]), floor - wanted[i]
            apart = max(gram[up, up] + gram[i, i] - 2 * gram[i, up], 1e-12 * gram[up, up], 1e-200)
            if clash > 0 && clash^2 > best * apart
                down, best, stride = i, clash^2 / apart, clash / apart
            end
        end
        floor - ceiling > MARGIN_TOLERANCE || break
        above, below = highs[up] - signed[up], signed[down] - lows[down]
        stride = min(stride, above, below)
        signed[up] = stride == above ? highs[up] : signed[up] + stride
        signed[down] = stride == below ? lows[down] : signed[down] - stride
        @inbounds for i in 1:count
            wanted[i] -= stride * (gram[i, up] - gram[i, down])
        end
    end
    return BLAS.gemv('N', vectors, signed), (floor + ceiling) / 2
end

shrunk(value::Float64, by::Float64) = sign(value) * max(abs(value) - by, 0.0)
softplus(x::Float64) = max(x, 0.0) + log1p(exp(-abs(x)))

"""
Return the elastic net's weights and intercept. Each Newton step minimises the loss's quadratic
model under the exact penalty, by coordinate descent, and is halved until the objective falls.
"""
function elastic_net(vectors::Mat, signs::Vector{Float64}, penalty::Float64, l1_ratio::Float64)
    features, count = size(vectors)
    lasso, ridge, columns = penalty * l1_ratio, penalty * (1 - l1_ratio), permutedims(vectors)
    scales = [BLAS.nrm2(count, view(columns, :, j), 1) / sqrt(count) + 1e-200 for j in 1:features]
    objective(w, b) = sum(softplus.(-signs .* (BLAS.gemv('N', columns, w) .+ b))) / count +
                      lasso * sum(abs, w) + ridge / 2 * sum(abs2, w)
    weights, intercept = zeros(features), 0.0
    for _ in 1:MAX_NEWTON_STEPS
        errors = 1 ./ (1 .+ exp.(signs .* (BLAS.gemv('N', columns, weights) .+ intercept)))
        pulls, curvatures = signs .* errors ./ count, max.(errors .* (1 .- errors), 1e-12) ./ count
        slopes, steepest = BLAS.gemv('T', columns, pulls), abs(sum(pulls))
        for j in 1:features
            left = weights[j] == 0 ? shrunk(slopes[j], lasso) :
                   slopes[j] - ridge * weights[j] - lasso * sign(weights[j])
            steepest = max(steepest, abs(left) / scales[j])
        end
        steepest > SLOPE_TOLERANCE || break

        aimed = copy(weights)
        lift = descend!(aimed, columns, pulls, curvatures, scales, lasso, ridge, steepest / 100)
        share, before = 1.0, objective(weights, intercept) * (1 + 1e-14)
        while share > 1e-6 &&
            objective(weights .+ share .* (aimed .- weights), intercept + share * lift) > before
            share /= 2
        end
        weights .= share == 1 ? aimed : weights .+ share .* (aimed .- weights)
        intercept += share * lift
    end
    return weights, intercept
end

"Minimise the quadratic model, overwriting `weights` and `pulls`, and return the intercept's change."
function descend!(weights::Vector{Float64}, columns::Mat, pulls::Vector{Float64},
    curvatures::Vector{Float64}, scales::Vector{Float64}, lasso::Float64, ridge::Float64,
    tolerance::Float64)
    # Each weight moves together with the intercept that suits it, which centres its feature.
    total, count = sum(curvatures), length(pulls)
    centres, lift = BLAS.gemv('T', 1 / total, columns, curvatures), sum(pulls) / total
    pulls .-= lift .* curvatures
    every = true
    for _ in 1:MAX_SWEEPS
        largest = 0.0
        @inbounds for j in 1:length(weights)
            every || weights[j] != 0 || continue
            slope, bend = 0.0, 0.0
            @simd for i in 1:count
                slope += columns[i, j] * pulls[i]
                bend += curvatures[i] * (columns[i, j] - centres[j])^2
            end
            bend + ridge > 0 || continue
            move = shrunk(bend * weights[j] + slope, lasso) / (bend + ridge) - weights[j]
            move == 0 && continue
            @simd for i in 1:count
                pulls[i] -= move * curvatures[i] * (columns[i, j] - centres[j])
            end
            weights[j] += move
            lift -= move * centres[j]
            largest = max(largest, abs(move) * (bend + ridge) / scales[j])
        end
        every && largest <= tolerance && break
        # Sweep the weights that are not 0 until they settle, and then all of them again.
        every = largest <= tolerance
    end
    return lift
end
