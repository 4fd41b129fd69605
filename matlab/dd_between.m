function part = dd_between(varargin)
%DD_BETWEEN The part of a log between two times.
%   PART = DD_BETWEEN(DATA, START, STOP) keeps the samples from START to STOP, both
%   included. Use it to leave out an idle beginning, or an end in which the plant
%   fell over. An empty START or STOP stands for that end of the log.
%
%   For data from DD_READ_LOG the times are the file's own, in seconds. A log with
%   dates takes the seconds since its first sample, or text such as
%   '2024-03-15 12:30:00'. Arrays start at the time 0. Where the period is unknown,
%   START and STOP count samples from 1.
%
%   Example
%     u = randn(1, 50);  x = filter([0 1], [1 -0.5], u);
%     [~, info] = dd_data(dd_between(dd_data(x, u, 'Ts', 0.1), 1, 3));
%     assert(info.nsamples == 20)
%
%   See also DD_RESAMPLE, DD_READ_LOG, DD_DATA.

if nargin < 3
    error('ddplace:DdplaceError', 'Wrong number of arguments. Call dd_between(data, start, stop).');
end
values.data = read_data(varargin(1:end - 2), struct());
values.start = plain_value(varargin{end - 1});
values.stop = plain_value(varargin{end});
outputs = call_python('dd_between', values);
part = outputs{1};
end
