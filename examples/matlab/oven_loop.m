% From an experiment to a running loop, on a simulated oven.
% The heater warms up with a lag and acts late, and only the oven's temperature is measured.
% It needs no toolbox. On a real rig, your own code takes the place of simulate_oven.
here = fileparts(mfilename('fullpath'));
addpath(fullfile(here, 'common'), fullfile(here, '..', '..', 'matlab'));
rng(0);
period = 2;  % seconds

%% 1. The experiment: switch the heater between 20 and 60 % at random, and log what happens
switches = 20 + 40 * (rand(1, 40) > 0.5);
power = kron(switches, ones(1, 20));  % each level is held for 20 samples
temperature = zeros(size(power));
[temperature(1), oven] = simulate_oven();
for k = 1:numel(power) - 1
    [temperature(k + 1), oven] = simulate_oven(oven, power(k));
end

file = [tempname(), '.csv'];
id = fopen(file, 'w');
fprintf(id, 'time (s),temperature (degC),power (%%)\n');
fprintf(id, '%g,%.2f,%g\n', [period * (0:numel(power) - 1); temperature; power]);
fclose(id);

%% 2. The design: reach a set point within 150 s, with a heater that gives 0 to 100 %
data = dd_read_log(file, 'outputs', 'temperature', 'inputs', 'power', 'time', 'time');
delete(file);
controller = dd_controller(data, 'settling_time', 150, 'track', 1, 'limits', [0 100]);
disp(controller.summary);

%% 3. The check: read the verdict and the notes before you close the loop
fprintf('\n');
dd_assess(data, controller);

%% 4. The loop: from cold to 80 degrees. The sensor fails for 10 s, and later the door is opened
setpoint = 80;
steps = 600;
[measured, oven] = simulate_oven();
running = dd_start(controller, measured, 0);
history = zeros(steps, 2);
for k = 1:steps
    if k > 200 && k <= 205
        measured = NaN;
    end
    [heater, running] = dd_step(running, measured, setpoint);
    oven.door_open = k > 300;
    [measured, oven] = simulate_oven(oven, heater);
    history(k, :) = [oven.temperature, heater];
end
overshoot = max(history(:, 1)) - setpoint;
final_error = mean(history(end - 50:end, 1)) - setpoint;
fprintf('\nOvershoot %.2f K, error with the door open %.2f K, heater from %.0f to %.0f %%\n', ...
        overshoot, final_error, min(history(:, 2)), max(history(:, 2)));

%% 5. The same controller for a microcontroller
header = dd_to_c(controller, 'oven', 'real', 'float');
fprintf('The C header has %d lines.\n', sum(header == newline()));
