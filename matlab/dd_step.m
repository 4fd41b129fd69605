function [u, running] = dd_step(running, y, setpoint)
%DD_STEP Compute a running controller's next input.
%   [U, RUNNING] = DD_STEP(RUNNING, Y) takes the result of DD_START and the measured
%   signals Y. It returns the input to apply, in the log's units and within the
%   limits, and the state to pass to the next call. Call it once in each period.
%   The model's prediction stands in for a measurement that is NaN or infinite.
%
%   [U, RUNNING] = DD_STEP(RUNNING, Y, SETPOINT) also gives a set point for each
%   tracked signal. It stays in force until another is given, and a NaN entry
%   changes nothing.
%
%   Example
%     u = randn(1, 50);  y = filter([0 1], [1 -0.5], u);
%     running = dd_start(dd_controller(y, u, 0.6, 'track', 1), 0, 0);
%     level = 0;
%     for k = 1:60
%         [input, running] = dd_step(running, level, 3);
%         level = 0.5*level + input;
%     end
%     assert(abs(level - 3) < 1e-6)
%
%   See also DD_START, DD_CONTROLLER.

if nargin < 2 || nargout < 2
    % Without the second output the controller would forget each step, and nothing would show it.
    error('ddplace:DdplaceError', 'Keep the state from step to step: call [u, running] = dd_step(running, y).');
end
if ~isfield(running, 'setpoint')
    error('ddplace:DataError', 'The controller is not running. First call running = dd_start(controller, y, u).');
end
deviation = signal_values('y', y, running.signal_labels) - running.y_eq;
if nargin > 2 && ~isempty(setpoint)
    running.setpoint = new_setpoint(running, setpoint);
end

% The equations are those of ddplace/design/controller/_stepper.py. A comparison with NaN is false.
innovation = deviation - running.C * running.x;
missing = ~(abs(deviation) < running.y_bound);
innovation(missing) = 0;
if sum(running.gap_weights(missing)) > 1
    innovation(:) = 0;  % the remaining sensors alone might make the observer unstable
end
x = running.x + running.M * innovation;
wanted = running.u_eq + running.N * (running.setpoint - running.y_eq(running.tracked)) - running.K * x;
u = min(max(wanted, running.low), running.high);
x = running.A * x + running.B * (u - running.u_eq) + running.W * (u - wanted);
running.x = min(max(x, -running.state_bound), running.state_bound);
end

function setpoint = new_setpoint(running, given)
tracked = running.tracked;
if isempty(tracked)
    error('ddplace:DdplaceError', ...
          'This controller tracks no signal, so it takes no set point. Design it with ''track''.');
end
given = signal_values('setpoint', given, running.signal_labels(tracked));
valid = abs(given - running.y_eq(tracked)) < running.y_bound(tracked);
setpoint = running.setpoint;
setpoint(valid) = given(valid);
end
