function varargout = dd_compare(varargin)
%DD_COMPARE Run the design methods side by side on one log.
%   DD_COMPARE(DATA, P) or DD_COMPARE(X, U, P) prints a table of pole errors,
%   conditioning, gain norms and times. The methods all run in Python, so the
%   model-based ones are python-control's.
%
%   DD_COMPARE(DATA, P, SYS) judges the gains on the true plant, given as an ss
%   model or as {A, B}. A plant with more states than were logged is an ss model
%   or {A, B, C, D}, whose outputs are the logged signals.
%
%   ROWS = DD_COMPARE(...) returns a struct array instead, with the fields method,
%   pole_error, condition, gain_norm, time, K, note and stable. K is empty where
%   a method failed.
%
%   Options
%     'sys'        The same as the argument SYS.
%     'domain'     As for DD_PLACE.
%
%   Example
%     A = [1.1 0.2; 0 0.7];  B = [0; 1];
%     u = randn(1, 20);  x = zeros(2, 21);
%     for k = 1:20, x(:, k+1) = A*x(:, k) + B*u(:, k); end
%     rows = dd_compare(x, u, [0.5 0.6], {A, B});
%     assert(min([rows.pole_error]) < 1e-9)
%
%   See also DD_ASSESS, DD_PLACE.

[results, summary] = call_with_data('dd_compare', varargin, {'poles'}, {'sys', 'domain'}, 'sys');
if nargout == 0
    disp(summary);
else
    varargout = {vertcat(results{:})};
end
end
