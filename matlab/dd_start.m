function running = dd_start(controller, y, u)
%DD_START Start a controller, without a bump in the input.
%   RUNNING = DD_START(CONTROLLER, Y, U) returns the state from which DD_STEP runs
%   the result of DD_CONTROLLER. Y holds the measured signals and U the input that
%   is being applied, both in the log's units. The first step returns U, and the
%   set points are the tracked entries of Y until others are given.
%
%   DD_START and DD_STEP are plain MATLAB, and need neither Python nor a toolbox.
%
%   Example
%     u = randn(1, 50);  y = filter([0 1], [1 -0.5], u);
%     running = dd_start(dd_controller(y, u, 0.6, 'track', 1), 3, 1.2);
%     [input, running] = dd_step(running, 3);
%     assert(abs(input - 1.2) < 1e-9)
%
%   See also DD_STEP, DD_CONTROLLER.

if nargin < 3
    error('ddplace:DdplaceError', 'Wrong number of arguments. Call running = dd_start(controller, y, u).');
end
check_controller(controller);
running = controller.law;
running.y_eq = controller.y_eq;
running.u_eq = controller.u_eq;
[running.low, running.high] = limits_of(controller);

y = signal_values('y', y, running.signal_labels);
u = signal_values('u', u, running.input_labels);
if ~(all(abs(y - running.y_eq) < running.y_bound) && all(isfinite(u)))
    error('ddplace:DataError', ['The controller cannot start from y = %s and u = %s. ', ...
                                'Wait for a sample in which every value is valid.'], mat2str(y, 6), mat2str(u, 6));
end

% The equations are those of ddplace/design/controller/_stepper.py.
u = min(max(u, running.low), running.high);
running.x = running.start_y * (y - running.y_eq) + running.start_u * (u - running.u_eq);
running.setpoint = y(running.tracked);
end

function [low, high] = limits_of(controller)
% The user may have changed them since the design.
limits = controller.limits;
if ~(iscell(limits) && numel(limits) == 2)
    error('ddplace:DataError', 'controller.limits is not a cell {low, high}. Give a number for each input in both.');
end
low = signal_values('controller.limits{1}', limits{1}, controller.law.input_labels);
high = signal_values('controller.limits{2}', limits{2}, controller.law.input_labels);
if ~all(low < high)
    error('ddplace:DataError', 'controller.limits leaves an input no range. Give {low, high} with low below high.');
end
end
