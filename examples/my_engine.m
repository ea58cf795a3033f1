function engine = my_engine()
% An engine of your own, in MATLAB: any of the steps, and any of the functions of `conform`.
engine.encode = @encode;
engine.distance = @(a, b) norm(log(eig(a, b)));
engine.distances = @(means, covariances) all_distances(engine.distance, means, covariances);
end

function covariances = encode(trials, options)
[channels, samples, count] = size(trials);
covariances = zeros(channels, channels, count);
for k = 1:count
    X = trials(:, :, k);
    covariances(:, :, k) = X * X' / samples + options.tikhonov * eye(channels);
end
end

function distances = all_distances(distance, means, covariances)
[trial, class] = ndgrid(1:size(covariances, 3), 1:size(means, 3));
distances = arrayfun(@(t, c) distance(covariances(:, :, t), means(:, :, c)), trial, class);
end
