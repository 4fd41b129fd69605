function K = dd_mingain_place(varargin)
%DD_MINGAIN_PLACE The smallest gain that places the poles.
%   K = DD_MINGAIN_PLACE(DATA, P) or DD_MINGAIN_PLACE(X, U, P) searches the gains
%   with the poles P for the one of least Frobenius norm. The problem is not
%   convex: K is the best of several local searches.
%
%   Options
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
%     K = dd_mingain_place(x, u, [0.2 0.4 0.6], 'zeros', [0 0 1; 0 0 0])
%     assert(K(1, 3) == 0 && norm(sort(eig(A - B*K)) - [0.2; 0.4; 0.6]) < 1e-6)
%
%   See also DD_SPARSE_PLACE, DD_PLACE.

K = call_with_data('dd_mingain_place', varargin, {'poles'}, ...
                   {'zeros', 'starts', 'seed', 'progress', 'estimator', 'order', 'delay', 'domain', 'integral_action'});
end
