function harness_serve()
% Serve the jobs of one engine file, until standard input ends.
%
% A job is a folder with request.mat, into which reply.mat is written. runner.py is the other side.
% This file uses only what both Octave and MATLAB have. Its functions have long names, so that
% none hides an engine file's.

[folder, name] = fileparts(getenv('HARNESS_ENGINE'));
own_path = path();
% The current folder is searched first, so no other file of the same name can stand in.
cd(folder);
addpath(folder);
engine = [];
job = getenv('HARNESS_JOB');
while ~isempty(job)
    request = load([job '/request.mat']);
    reply = struct('own_path', own_path);
    try
        if isempty(engine)
            engine = feval(name);
        end
        if isfield(request, 'field')
            reply.called = harness_call(engine.(request.field), request);
        else
            reply.described = harness_describe(engine);
        end
    catch thrown
        reply.error = struct('message', thrown.message, 'identifier', thrown.identifier);
        reply.error.files = {thrown.stack.file};
        reply.error.lines = {thrown.stack.line};
    end
    reply = harness_plain(reply);
    save([job '/reply.mat'], '-struct', 'reply', '-v6');
    fclose(fopen([job '/done'], 'w'));
    job = harness_next_line();
end
end


function called = harness_call(callee, request)
% Call a function. Return its outputs, the seconds that it took, and its last warning.
inputs = request.inputs;
outputs = cell(1, request.outputs);
lastwarn('');
started = tic();
[outputs{:}] = callee(inputs{:});
called.seconds = toc(started);
[called.warning, identifier] = lastwarn();
if ~isempty(identifier)
    % Even a warning that is switched off counts as the last.
    about = warning('query', identifier);
    if strcmp(about.state, 'off')
        called.warning = '';
    end
end
called.outputs = outputs;
end


function described = harness_describe(engine)
% Return the engine's settings, what is known of each of its functions, and the program's state.
if ~(isstruct(engine) && isscalar(engine))
    error('it must return one struct, such as struct(''fit'', @my_fit), not a %s', class(engine));
end
described = struct('functions', struct(), 'settings', struct());
names = fieldnames(engine);
for place = 1:numel(names)
    value = engine.(names{place});
    if isa(value, 'function_handle')
        described.functions.(names{place}) = harness_describe_function(value);
    else
        described.settings.(names{place}) = value;
    end
end
described.is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
described.version = version();
described.blas = version('-blas');
described.path = path();
end


function about = harness_describe_function(callee)
% Return a handle's text, its file, and its numbers of inputs and outputs, with -1 for any.
details = functions(callee);
about = struct('text', func2str(callee), 'file', '', 'inputs', -1, 'outputs', -1);
if isfield(details, 'file')
    about.file = details.file;
end
try
    about.inputs = nargin(callee);
    about.outputs = nargout(callee);
catch
    % Built-in and compiled functions do not tell.
end
end


function value = harness_plain(value)
% Return a value in the types that SciPy reads. Any other becomes the name of its class.
if isnumeric(value) || islogical(value)
    value = double(full(value));
elseif isa(value, 'string')
    value = harness_plain(convertStringsToChars(value));
elseif iscell(value)
    value = cellfun(@harness_plain, value, 'UniformOutput', false);
elseif isstruct(value) && isscalar(value)
    value = structfun(@harness_plain, value, 'UniformOutput', false);
elseif isstruct(value)
    value = harness_plain(num2cell(value));
elseif ~ischar(value)
    value = harness_plain(class(value));
elseif exist('OCTAVE_VERSION', 'builtin')
    % SciPy cannot read every text that Octave saves, so a text goes as its bytes.
    value = struct('harness_utf8', uint8(value(:)));
else
    value = struct('harness_utf8', unicode2native(value(:)', 'UTF-8'));
end
end


function text = harness_next_line()
% Return the next line of standard input, or '' at its end.
%
% Octave's fgetl waits for the character after the line, which comes only with the next job. The
% stream is opened each time, since an engine may call fclose('all').
stream = fopen('/dev/stdin');
text = '';
byte = fread(stream, 1, 'uint8');
while ~isempty(byte) && byte ~= 10
    text(end + 1) = char(byte);
    byte = fread(stream, 1, 'uint8');
end
fclose(stream);
end
