function engine = covariance_toolbox()
% Barachant's toolbox. Clone github.com/alexandrebarachant/covariancetoolbox beside this file.
addpath(genpath('covariancetoolbox/lib'));
engine.metrics = {'riemann', 'logeuclid', 'euclid'};
engine.distance = @(a, b, options) distance(a, b, options.metric);
engine.mean = @(matrices, options) mean_covariances(matrices, options.metric);
engine.geodesic = @(a, b, options) geodesic(a, b, options.position, options.metric);
engine.fit = @(C, labels, options) arrayfun( ...
    @(k) {mean_covariances(C(:, :, labels == k), options.metric)}, 1:max(labels));
engine.distances = @(means, C, options) cellfun(@(a, b) distance(a, b, options.metric), ...
    repmat(squeeze(num2cell(C, 1:2)), 1, size(means, 3)), ...
    repmat(squeeze(num2cell(means, 1:2))', size(C, 3), 1));
end
