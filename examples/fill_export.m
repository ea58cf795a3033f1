function fill_export(folder, engine)
% Answer the jobs of an export with an engine's functions: fill_export('jobs', my_engine()).
% It needs no harness. Each function must take its arrays in the usual order, and gets every option.
% To decline a case, as one with weights, call error('harness:unsupported', 'why').
metrics = {'riemann'};
if isfield(engine, 'metrics')
    metrics = engine.metrics;
end
for file = dir(fullfile(folder, '*', 'inputs.mat'))'
    job = load(fullfile(file.folder, file.name));
    has_metric = ~isfield(job.options, 'metric') || ismember(job.options.metric, metrics);
    if ~(isfield(engine, job.field) && has_metric)
        continue
    end
    inputs = cellfun(@(name) job.(name), job.inputs, 'UniformOutput', false);
    if nargin(engine.(job.field)) ~= numel(inputs)
        inputs{end + 1} = job.options;
    end
    % An anonymous function does not tell its outputs, and only `train` must give two.
    count = max(nargout(engine.(job.field)), 1 + strcmp(job.field, 'train'));
    outputs = cell(1, min(count, numel(job.outputs)));
    try
        [outputs{:}] = engine.(job.field)(inputs{:});
        answer = cell2struct(outputs, job.outputs(1:numel(outputs)), 2);
        save(fullfile(file.folder, 'outputs.mat'), '-struct', 'answer', '-v7');
    catch thrown
        names = {'error.txt', 'unsupported.txt'};
        declined = strcmp(thrown.identifier, 'harness:unsupported');
        report = fopen(fullfile(file.folder, names{1 + declined}), 'w');
        fprintf(report, '%s\n', thrown.message);
        fclose(report);
    end
end
end
