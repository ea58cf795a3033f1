function engine = whole()
% Every step but the filter, each in another of the forms that a MATLAB function may have.
engine.prototype = @prototype;
engine.encode = @(trials, options) cellfun( ...
    @(X) {X * X' / size(X, 2) + options.tikhonov * eye(size(X, 1))}, num2cell(trials, 1:2));
engine.recenter_matrix = @recenter;
engine.fit = @fit;
engine.distances = @distances;
engine.predict = @(distances) nearest(distances);
engine.probabilities = @(d) shares(exp(min(d, [], 2) .^ 2 - d .^ 2));
engine.tangent_vectors = @tangent_vectors;
engine.score = @(vectors, options) (vectors * options.weights + options.intercept)';
engine.decide = @(scores) 1 + (scores > 0);
engine.tolerance = 1e-8;
end

function P = prototype(targets, options)
weights = 1 ./ sum(sum(targets .^ 2, 1), 2);
P = sum(targets .* weights, 3) / sum(weights) * sqrt(size(targets, 3));
assert(size(P, 1) <= options.components);
end

function W = recenter(covariances, options)
assert(options.share == 1);
[V, D] = eig(geometric_mean(covariances));
W = flipud(sqrt(D) \ V');
end

function means = fit(covariances, labels, options)
assert(iscolumn(labels) && min(labels) == 1);
for k = 1:max(labels)
    if strcmp(options.metric, 'euclid')
        means(:, :, k) = mean(covariances(:, :, labels == k), 3);
    else
        means(:, :, k) = geometric_mean(covariances(:, :, labels == k));
    end
end
end

function d = distances(covariances, means, options)
for t = 1:size(covariances, 3)
    for k = 1:size(means, 3)
        if strcmp(options.metric, 'euclid')
            d(t, k) = norm(covariances(:, :, t) - means(:, :, k), 'fro');
        else
            d(t, k) = norm(log(eig(covariances(:, :, t), means(:, :, k))));
        end
    end
end
end

function x = shares(x)
x = x ./ sum(x, 2);
end

function labels = nearest(distances)
[~, labels] = min(distances, [], 2);
end

function vectors = tangent_vectors(covariances, options)
W = spectral(@(x) x .^ -0.5, options.base);
n = size(W, 1);
for t = 1:size(covariances, 3)
    L = spectral(@log, W * covariances(:, :, t) * W) .* (sqrt(2) - (sqrt(2) - 1) * eye(n));
    vectors(t, :) = L(tril(true(n)));
end
end

function M = geometric_mean(matrices)
M = mean(matrices, 3);
for step = 1:200
    R = spectral(@sqrt, M);
    G = 0;
    for k = 1:size(matrices, 3)
        G = G + spectral(@log, R \ matrices(:, :, k) / R) / size(matrices, 3);
    end
    if norm(G, 'fro') < 1e-9
        break
    end
    M = R * spectral(@exp, G) * R;
    M = (M + M') / 2;
end
end

function F = spectral(f, A)
[V, D] = eig((A + A') / 2);
F = V * diag(f(diag(D))) * V';
end
