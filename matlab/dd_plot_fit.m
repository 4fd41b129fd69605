function varargout = dd_plot_fit(varargin)
%DD_PLOT_FIT Plot the measured signals beside the model's simulation.
%   DD_PLOT_FIT(DATA) or DD_PLOT_FIT(Y, U) estimates the plant as the designs do. In
%   a new figure it draws each measured signal with the model's simulation of it,
%   and beside that the residuals, which are the difference of the two.
%
%   CURVES = DD_PLOT_FIT(...) draws nothing, and returns a struct with the fields
%   time, time_label, measured, simulated, residuals, fit and labels. The curves
%   have a row for each signal, and NaN between runs. The fit is in per cent.
%
%   Options
%     'estimator', 'order', 'delay'
%                  As for DD_PLACE.
%
%   Example
%     u = randn(1, 200);  y = filter([0 1], [1 -0.5], u) + 0.01*randn(1, 200);
%     curves = dd_plot_fit(y, u);
%     assert(curves.fit > 95)
%
%   See also DD_ASSESS.

curves = call_with_data('dd_plot_fit', varargin, {}, {'estimator', 'order', 'delay'});
if nargout > 0
    varargout = {curves};
    return
end
figure();
count = numel(curves.labels);
for row = 1:count
    subplot(count, 2, 2 * row - 1);
    plot(curves.time, curves.measured(row, :), curves.time, curves.simulated(row, :));
    label_axes(curves, row, sprintf('Fit %.0f %%', curves.fit(row)));
    if row == 1
        legend('measured', 'simulated');
    end
    subplot(count, 2, 2 * row);
    plot(curves.time, curves.residuals(row, :));
    label_axes(curves, row, 'Residuals');
end
end

function label_axes(curves, row, heading)
% Without an interpreter, a name such as motor_speed stays as it is.
title(heading, 'Interpreter', 'none');
ylabel(curves.labels{row}, 'Interpreter', 'none');
if row == numel(curves.labels)
    xlabel(curves.time_label, 'Interpreter', 'none');
end
end
