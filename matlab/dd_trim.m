function u_eq = dd_trim(varargin)
%DD_TRIM The constant input that holds a set point.
%   U_EQ = DD_TRIM(DATA, X_EQ) or DD_TRIM(X, U, X_EQ) returns the column for the
%   law u = U_EQ - K*(x - X_EQ). NaN entries of X_EQ may settle where they will.
%
%   Options
%     'estimator', 'order', 'delay'
%                  As for DD_PLACE.
%
%   Example
%     A = [1.1 0.2; 0 0.7];  B = [0; 1];
%     u = randn(1, 20);  x = zeros(2, 21);
%     for k = 1:20, x(:, k+1) = A*x(:, k) + B*u(:, k); end
%     u_eq = dd_trim(x, u, [2; NaN])
%     assert(abs(u_eq + 0.3) < 1e-9)
%
%   See also DD_PLACE, DD_DATA.

u_eq = call_with_data('dd_trim', varargin, {'x_eq'}, {'estimator', 'order', 'delay'});
end
