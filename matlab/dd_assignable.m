function [feasible, angles] = dd_assignable(varargin)
%DD_ASSIGNABLE Say whether feedback can give poles these eigenvectors.
%   [FEASIBLE, ANGLES] = DD_ASSIGNABLE(DATA, P, V) or DD_ASSIGNABLE(X, U, P, V)
%   says whether DD_EIGASSIGN would succeed. ANGLES(i) is the angle in radians
%   between V(:, i) and the nearest vector that the pole P(i) can have.
%
%   Options
%     'tol'        As for DD_EIGASSIGN.
%     'estimator', 'order', 'delay', 'domain', 'integral_action'
%                  As for DD_PLACE.
%
%   Example
%     A = [1.1 0.2; 0 0.7];  B = [0; 1];
%     u = randn(1, 20);  x = zeros(2, 21);
%     for k = 1:20, x(:, k+1) = A*x(:, k) + B*u(:, k); end
%     [feasible, angles] = dd_assignable(x, u, [0.5 0.6], [1 1; -3 0])
%     assert(~feasible && angles(1) < 1e-9)
%
%   See also DD_EIGASSIGN, DD_EIGENSPACE.

[feasible, angles] = call_with_data('dd_assignable', varargin, {'poles', 'vectors'}, ...
                                    {'tol', 'estimator', 'order', 'delay', 'domain', 'integral_action'});
end
