function [data, info] = dd_data(varargin)
%DD_DATA Check logged states and inputs, and bundle them for the design functions.
%   DATA = DD_DATA(X, U) takes one run. Time may run along the rows or down the
%   columns. U has as many samples as X, or one fewer.
%
%   DATA = DD_DATA({X1, X2, ...}, {U1, U2, ...}) takes several runs of one plant.
%
%   DATA = DD_DATA(X0, U0, X1) takes single transitions. With 'Ts', 0 the matrix
%   X1 holds the derivatives of X0, and poles lie in the s-plane.
%
%   DATA = DD_DATA(X0, U, X, 'layout', 'experiments') takes a column for each
%   experiment of T steps: U stacks u(0) to u(T-1), and X stacks x(1) to x(T).
%
%   DATA = DD_DATA(Z) takes an iddata whose outputs are the states, with its
%   period, in its own time unit, and its channel names.
%
%   DATA = DD_DATA(TT, 'outputs', NAMES, 'inputs', NAMES) takes variables of a
%   table or an evenly spaced timetable, by name or position. 'states' is another
%   name for 'outputs'.
%
%   DATA = DD_DATA(DATA, Name, Value) changes options.
%
%   DATA = DD_DATA(DATA1, DATA2, ...) joins logs of one plant, as separate runs.
%
%   [DATA, INFO] = DD_DATA(...) also says whether the samples determine the
%   plant (INFO.sufficient) and if not, why (INFO.message).
%
%   DATA is a plain struct, which can be saved in a MAT-file.
%
%   Options
%     'Ts' or 'dt'    The sampling period, or -1 if unknown (the default).
%     'offset'        true if the signals sit at an operating point, false if
%                     not, or 'auto' (the default) to ask the data.
%     'hold'          'zoh' if the input was held between samples, 'foh' if it
%                     was interpolated, as lsim may do, or 'auto' (the default).
%     'transpose'     true if time runs down the columns, as from lsim. By
%                     default the reading that gives enough samples is taken.
%     'state_labels', 'input_labels'
%                     Names for the signals, used in messages.
%
%   Example
%     x = [0 0 1 -1; 0 1 -1 2];
%     u = [1 -1 2];
%     [data, info] = dd_data(x, u, 'Ts', 0.1, 'state_labels', {'angle', 'rate'});
%     assert(info.sufficient)
%     K = dd_place(data, [-2 -3], 'domain', 's')
%
%   See also DD_READ_LOG, DD_PLACE, DD_ASSESS.

[sources, options] = split_arguments('dd_data', varargin, {'ts', 'dt', 'offset', 'hold', 'transpose', ...
                                     'state_labels', 'input_labels', 'layout', 'states', 'outputs', 'inputs'});
if isempty(sources)
    error('ddplace:DdplaceError', 'Wrong number of arguments. Call dd_data(x, u).');
end
data = read_data(sources, merge_synonyms(options));
outputs = call_python('dd_data', struct('data', data, 'describe', nargout > 1));
info = outputs{1};
end
