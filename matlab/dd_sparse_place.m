function K = dd_sparse_place(varargin)
%DD_SPARSE_PLACE The sparsest gain that places the poles.
%   K = DD_SPARSE_PLACE(DATA, P) or DD_SPARSE_PLACE(X, U, P) searches the gains
%   with the poles P for one with few nonzero entries. The problem is not convex:
%   a sparser gain may exist.
%
%   Options
%     'minimize'   'entries' (the default), or 'sensors' for the fewest nonzero
%                  columns.
%     'zeros'      A logical matrix the size of K, true where K must be zero.
%     'starts'     The number of starting points of the search.
%     'seed'       Chooses the starting points (default 0).
%     'progress'   true or false, to show or hide the progress of the search.
%     'estimator', 'order', 'delay', 'domain', 'integral_action'
%                  As for DD_PLACE.
%
%   Example
%     A = [1.1 0.2 0; 0 0.7 0.3; 0.1 0 0.5];  B = [0 0; 1 0; 0 1];
%     u = randn(2, 20);  x = zeros(3, 21);
%     for k = 1:20, x(:, k+1) = A*x(:, k) + B*u(:, k); end
%     K = dd_sparse_place(x, u, [0.2 0.4 0.6])
%     assert(nnz(K) <= 3 && norm(sort(eig(A - B*K)) - [0.2; 0.4; 0.6]) < 1e-6)
%
%   See also DD_MINGAIN_PLACE, DD_PLACE.

K = call_with_data('dd_sparse_place', varargin, {'poles'}, ...
                   {'minimize', 'zeros', 'starts', 'seed', 'progress', ...
                    'estimator', 'order', 'delay', 'domain', 'integral_action'});
end
