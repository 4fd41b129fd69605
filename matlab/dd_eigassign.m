function K = dd_eigassign(varargin)
%DD_EIGASSIGN Eigenstructure assignment from logged data.
%   K = DD_EIGASSIGN(DATA, P, V) or DD_EIGASSIGN(X, U, P, V) returns the gain for
%   which u = -K*x gives the pole P(i) the eigenvector V(:, i). NaN entries of V
%   are free, and are chosen for good conditioning.
%
%   Options
%     'project'    true takes the nearest vectors that can be assigned.
%     'tol'        The angle in radians up to which a vector counts as
%                  assignable (default 1e-3). Noise in the data widens it.
%     'estimator', 'order', 'delay', 'domain', 'integral_action'
%                  As for DD_PLACE.
%
%   Example
%     A = [1.1 0.2 0; 0 0.7 0.3; 0.1 0 0.5];  B = [0 0; 1 0; 0 1];
%     u = randn(2, 20);  x = zeros(3, 21);
%     for k = 1:20, x(:, k+1) = A*x(:, k) + B*u(:, k); end
%     V = [1 NaN NaN; NaN NaN NaN; 0 NaN NaN];  % keep the first mode out of x(3)
%     K = dd_eigassign(x, u, [0.2 0.4 0.6], V)
%     [W, D] = eig(A - B*K);  [~, slot] = min(diag(D));
%     assert(abs(W(3, slot)) < 1e-9)
%
%   See also DD_ASSIGNABLE, DD_EIGENSPACE, DD_PLACE.

K = call_with_data('dd_eigassign', varargin, {'poles', 'vectors'}, ...
                   {'project', 'tol', 'estimator', 'order', 'delay', 'domain', 'integral_action'});
end
