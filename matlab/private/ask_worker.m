function reply = ask_worker(request)
%ASK_WORKER Exchange one message with a Python process, which is started when needed. Octave only.
%   ASK_WORKER('stop') ends the process, and ASK_WORKER('abandon') does so if it owes a reply.
persistent worker busy
mlock();  % so that "clear all" does not lose track of the process

if ischar(request)
    if ~isempty(worker) && (busy || strcmp(request, 'stop'))
        stop(worker);
        worker = [];
    end
    return
end

python = worker_python();
if ~isempty(worker) && (busy || ~strcmp(worker.python, python) || ~all(is_open(worker)) || has_ended(worker))
    ask_worker('stop');
end
% After Ctrl-C the reply is still to come. Ending the process keeps it from the next call.
busy = true;
guard = onCleanup(@() ask_worker('abandon'));
if isempty(worker)
    worker = start(python);
    await_greeting(worker);
end
fwrite(worker.pipes(1), numel(request), 'double');
fwrite(worker.pipes(1), request, 'double');
fflush(worker.pipes(1));
reply = receive(worker, receive(worker, 1));
busy = false;
end

function worker = start(python)
if isempty(file_in_path(getenv('PATH'), {python, [python, '.exe']})) && ~isfile(python)
    cannot_start(python, 'there is no such program');
end
script = fullfile(fileparts(mfilename('fullpath')), 'start_worker.py');
[requests, replies, pid] = popen2(python, {script});
if isunix()
    fcntl(requests, F_SETFD(), 1);  % close on exec: a later child must not keep the worker alive
end
worker = struct('python', python, 'pid', pid, 'pipes', [requests, replies]);
worker.names = {fopen(requests), fopen(replies)};
end

function await_greeting(worker)
limit = 120;
printed = '';
started = tic();
while isempty(strfind(printed, '<ddplace ready>'))
    bytes = next_bytes(worker, Inf, limit - toc(started));
    if isempty(bytes)
        if toc(started) >= limit
            printed = sprintf('no answer in %d s', limit);
        elseif isempty(printed)
            printed = 'it ended without an answer';
        end
        cannot_start(worker.python, strtrim(printed));
    end
    printed = [printed, char(bytes)];  %#ok<AGROW>
end
end

function cannot_start(python, cause)
error('ddplace:SetupError', '%s cannot run ddplace (%s). Run dd_setup.', python, cause);
end

function values = receive(worker, count)
chunks = {};
missing = 8 * count;
while missing > 0
    chunks{end + 1} = next_bytes(worker, missing, Inf);  %#ok<AGROW>
    if isempty(chunks{end})
        error('ddplace:PythonError', ...
              'Python ended during the call, perhaps for lack of memory. The next call starts it again.');
    end
    missing = missing - numel(chunks{end});
end
values = typecast([chunks{:}], 'double');
end

function bytes = next_bytes(worker, most, patience)
% Empty once the process has ended. This polls, because Ctrl-C cannot interrupt a read that blocks.
started = tic();
while true
    [bytes, ended] = read_waiting_bytes(worker, most);
    if ~isempty(bytes) || ended || toc(started) > patience
        return
    end
    % Each pause is a fiftieth of the wait so far, from 0.1 ms to 5 ms, so that it adds little to a quick call.
    pause(min(1e-4 + toc(started) / 50, 5e-3));
end
end

function [bytes, ended] = read_waiting_bytes(worker, most)
% The pipe does not block. A read from an empty one sets errno (EAGAIN, or EINVAL on Windows) while the process
% lives, and leaves it at zero once the process has ended. Asking for the process's status would block on Windows.
pipe_capacity = 65536;
fclear(worker.pipes(2));
errno(0);
bytes = fread(worker.pipes(2), [1, min(most, pipe_capacity)], 'uint8=>uint8');
cause = errno();
ended = isempty(bytes) && (cause == 0 || cause == errno('EPIPE'));
end

function ended = has_ended(worker)
% Only for a process that owes no reply, so that the pipe is empty.
[~, ended] = read_waiting_bytes(worker, 1);
end

function answer = is_open(worker)
% After fclose('all') the same numbers may belong to the user's files.
answer = [strcmp(fopen(worker.pipes(1)), worker.names{1}), strcmp(fopen(worker.pipes(2)), worker.names{2})];
end

function stop(worker)
% The process ends when its input closes. The signal is for one that hangs before it starts to listen.
for pipe = worker.pipes(is_open(worker))
    fclose(pipe);
end
signals = SIG();
if isfield(signals, 'KILL')
    [~] = kill(worker.pid, signals.KILL);  % with an output, a process that is gone already is no error
end
end
