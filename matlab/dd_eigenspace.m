function basis = dd_eigenspace(varargin)
%DD_EIGENSPACE The eigenvectors that feedback can give to a pole.
%   BASIS = DD_EIGENSPACE(DATA, POLE) or DD_EIGENSPACE(X, U, POLE) returns
%   orthonormal columns that span them, as a rule one for each input.
%
%   Options
%     'estimator', 'order', 'delay', 'domain', 'integral_action'
%                  As for DD_PLACE.
%
%   Example
%     A = [1.1 0.2; 0 0.7];  B = [0; 1];
%     u = randn(1, 20);  x = zeros(2, 21);
%     for k = 1:20, x(:, k+1) = A*x(:, k) + B*u(:, k); end
%     basis = dd_eigenspace(x, u, 0.5)
%     assert(norm(basis / basis(1) - [1; -3]) < 1e-9)
%
%   See also DD_EIGASSIGN, DD_ASSIGNABLE.

basis = call_with_data('dd_eigenspace', varargin, {'pole'}, ...
                       {'estimator', 'order', 'delay', 'domain', 'integral_action'});
end
