function engine = wrong_port()
% A port in MATLAB with one mistake: its class means are arithmetic.
engine.fit = @(covariances, labels) ...
    arrayfun(@(k) {mean(covariances(:, :, labels == k), 3)}, 1:max(labels));
end
