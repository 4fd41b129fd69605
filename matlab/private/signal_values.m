function values = signal_values(name, values, labels)
%SIGNAL_VALUES The argument NAME as a column of doubles, with one for each of the signals in LABELS.
if ~((isnumeric(values) || islogical(values)) && isreal(values) && numel(values) == numel(labels))
    error('ddplace:DataError', '%s is a %d-by-%d %s. Pass a real number for each of: %s.', ...
          name, size(values, 1), size(values, 2), class(values), strjoin(labels, ', '));
end
values = double(values(:));
end
