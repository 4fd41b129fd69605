function slower = dd_resample(varargin)
%DD_RESAMPLE A log at a longer sampling period.
%   SLOWER = DD_RESAMPLE(DATA, TS) returns the data at the period TS, a whole
%   multiple of their own. Use it where the log was sampled faster than the
%   controller will run: a design is always for the period of its data. Where the
%   period is unknown, TS counts samples.
%
%   Example
%     u = kron(randn(1, 40), ones(1, 5));  x = filter([0 0.1], [1 -0.9], u);
%     slower = dd_resample(dd_data(x, u, 'Ts', 0.01), 0.05);
%     [~, A] = dd_ident_place(slower, 0.3);
%     assert(abs(A - 0.9^5) < 1e-9)
%
%   See also DD_BETWEEN, DD_READ_LOG, DD_DATA.

slower = call_with_data('dd_resample', varargin, {'dt'}, {});
end
