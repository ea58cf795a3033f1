# The affine-invariant mean, by Newton's method with conjugate gradients.
#
# The estimate is M = F Fᵀ, with W = F⁻¹. With W Cᵢ Wᵀ = Uᵢ exp(Λᵢ) Uᵢᵀ, the direction of descent
# is G = mean(Uᵢ Λᵢ Uᵢᵀ), and the Hessian is X ↦ mean(Uᵢ (Kᵢ ∘ Uᵢᵀ X Uᵢ) Uᵢᵀ), where K holds
# x coth x of half the differences within Λ. A product with the Hessian costs a fraction of a
# round of eigendecompositions, and Newton needs four or five rounds where a fixed step needs 20.

const TOLERANCE = 1e-8
const MAX_ROUNDS = 60
const MAX_INNER_STEPS = 30
const SHORTEST_STEP = 1 / 64

function arithmetic_mean(matrices::Vector{Mat})
    total = zeros(size(matrices[1]))
    for matrix in matrices
        add!(total, 1 / length(matrices), matrix)
    end
    return total
end

"The matrices' Cholesky factors, and their Uᵢ and Λᵢ at the latest estimate."
struct Spectra
    factors::Vector{Mat}
    vectors::Vector{Mat}
    logs::Vector{Vector{Float64}}
    curvatures::Vector{Mat}
    space::Workspace
end

function Spectra(matrices::Vector{Mat})
    n = size(matrices[1], 1)
    spectra = Spectra(Mat[], Mat[], Vector{Float64}[], Mat[], Workspace(n))
    for matrix in matrices
        push!(spectra.factors, cholesky_factor(matrix))
        push!(spectra.vectors, square(n))
        push!(spectra.logs, zeros(n))
        push!(spectra.curvatures, square(n))
    end
    return spectra
end

function descent!(spectra::Spectra, whitener::Mat)
    total, count = zeros(size(whitener)), length(spectra.factors)
    for i in 1:count
        vectors = spectra.vectors[i]
        logs = whitened_logs!(vectors, 'V', whitener, spectra.factors[i], spectra.space)
        add_spectral!(total, 1 / count, vectors, copyto!(spectra.logs[i], logs), spectra.space)
    end
    return mirror!(total)
end

function curvature!(curvature::Mat, logs::Vector{Float64}, space::Workspace)
    values = space.values
    for i in 1:length(logs)
        values[i] = exp(logs[i])
    end
    @inbounds for j in 1:length(logs), i in j:length(logs)
        half = (logs[i] - logs[j]) / 2
        curvature[i, j] =
            abs(half) < 1e-5 ? 1.0 : half * (values[i] + values[j]) / (values[i] - values[j])
    end
    mirror!(curvature)
end

function hessian_times(spectra::Spectra, direction::Mat)
    total, rotated, half = zeros(size(direction)), similar(direction), spectra.space.scratch
    for k in 1:length(spectra.vectors)
        vectors, curvature = spectra.vectors[k], spectra.curvatures[k]
        product!(rotated, 'T', vectors, 'N', product!(half, 'N', direction, 'N', vectors))
        @inbounds for i in 1:length(rotated)
            rotated[i] *= curvature[i]
        end
        product!(half, 'N', vectors, 'N', rotated)
        BLAS.gemm!('N', 'T', 1 / length(spectra.vectors), half, vectors, 1.0, total)
    end
    return mirror!(total)
end

"Solve Hessian · step = descent, until the residual's norm is under `target`."
function newton_step(spectra::Spectra, descent::Mat, target::Float64)
    for k in 1:length(spectra.logs)
        curvature!(spectra.curvatures[k], spectra.logs[k], spectra.space)
    end
    step, residual, direction = zeros(size(descent)), copy(descent), copy(descent)
    remaining = inner(residual, residual)
    for _ in 1:MAX_INNER_STEPS
        image = hessian_times(spectra, direction)
        stride = remaining / inner(direction, image)
        add!(step, stride, direction)
        add!(residual, -stride, image)
        previous, remaining = remaining, inner(residual, residual)
        remaining < target^2 && break
        add!(scale!(direction, remaining / previous), 1.0, residual)
    end
    return step
end

"Return the mean, and whether its gradient norm reached `TOLERANCE`."
function riemann_mean(matrices::Vector{Mat})
    spectra = Spectra(matrices)
    factor = cholesky_factor(arithmetic_mean(matrices))
    whitener = inverse_of_lower(factor)
    descent = descent!(spectra, whitener)
    gradient = sqrt(inner(descent, descent))
    step, share = descent, 1.0
    for _ in 1:MAX_ROUNDS
        # The margin is for the rounding of M itself, and of whoever checks it.
        (gradient <= TOLERANCE / 2 || share < SHORTEST_STEP) && break
        if share == 1
            # Solving further than Newton's own quadratic error would be wasted.
            target = max(min(0.03, 0.01 * gradient) * gradient, TOLERANCE / 5)
            step = newton_step(spectra, descent, target)
        end
        moved = product('N', exponential(step, -share / 2, spectra.space), 'N', whitener)
        descent = descent!(spectra, moved)
        reached = sqrt(inner(descent, descent))
        if reached < gradient
            factor = product('N', factor, 'N', exponential(step, share / 2, spectra.space))
            whitener, gradient, share = moved, reached, 1.0
        else
            share /= 2
        end
    end
    return mirror!(product('N', factor, 'T', factor)), gradient <= TOLERANCE
end
