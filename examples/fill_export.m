function fill_export(folder, engine)
% Answer the jobs of an export with an engine's functions: fill_export('jobs', my_engine()).
% It needs no harness. It calls a function as the table of steps has it, with any `options` last.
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
    % Only `train` must give two outputs.
    outputs = cell(1, 1 + strcmp(job.field, 'train'));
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
