function header = dd_to_c(controller, name, varargin)
%DD_TO_C A controller as the text of a C header.
%   HEADER = DD_TO_C(CONTROLLER, NAME) returns one C99 header that does the same as
%   DD_START and DD_STEP, in NAME_start and NAME_step. It includes nothing and
%   allocates nothing. NAME is 'controller' if it is left out or empty.
%
%   Save it with
%     id = fopen('oven.h', 'w');  fprintf(id, '%s', HEADER);  fclose(id);
%
%   Options
%     'real'       'double' (the default), or 'float' for a small microcontroller.
%
%   Example
%     u = randn(1, 50);  y = filter([0 1], [1 -0.5], u);
%     header = dd_to_c(dd_controller(y, u, 0.6, 'track', 1), 'Oven', 'real', 'float');
%     assert(~isempty(strfind(header, 'Oven_step')))
%
%   See also DD_CONTROLLER, DD_STEP.

if nargin < 2 || isempty(name)
    name = 'controller';
end
% split_arguments takes the first text for the name of an option, so the places before are left empty.
[leading, values] = split_arguments('dd_to_c', [{[], []}, varargin], {'real'});
if nargin == 0 || numel(leading) > 2
    error('ddplace:DdplaceError', 'Wrong number of arguments. Call dd_to_c(controller, name).');
end
check_controller(controller);
values.controller = controller;
values.name = plain_value(name);
outputs = call_python('dd_to_c', values);
header = outputs{1};
end
