function data = read_data(sources, options)
%READ_DATA Make the data struct from arrays, an iddata, a timetable or an earlier struct, and dd_data's options.
source = sources{1};
if isa(source, 'lti') || isa(source, 'DynamicSystem')
    error('ddplace:DataError', ['A model (%s) was passed where logged data belong. Pass the states and ', ...
                                'inputs of a log or of lsim, or use place on the model.'], class(source));
end
if isscalar(sources) && (isa(source, 'timetable') || isa(source, 'table'))
    data = read_table(source, options);
elseif any(isfield(options, {'states', 'inputs'}))
    error('ddplace:DdplaceError', ...
          'The options ''states'' and ''inputs'' name the variables of a timetable. Leave them out here.');
elseif isscalar(sources) && isa(source, 'iddata')
    data = read_iddata(source);
elseif isscalar(sources) && isstruct(source) && isscalar(source)
    data = source;
elseif ~isscalar(sources) && all(cellfun('isclass', sources, 'struct'))
    outputs = call_python('dd_join', struct('parts', {sources}));
    data = outputs{1};
elseif numel(sources) == 2
    data = data_struct('runs', sources);
elseif numel(sources) == 3
    data = data_struct('snapshots', sources);
else
    error('ddplace:DataError', 'These are not data. Pass (x, u), (X0, U0, X1), an iddata or a timetable.');
end
if isfield(options, 'dt') && isfield(data, 'origin')
    data.origin.period_doubt = [];  % the user's word settles the unit
end
names = fieldnames(options);
for index = 1:numel(names)
    if ~any(strcmp(names{index}, {'states', 'inputs'}))
        data.(names{index}) = options.(names{index});
    end
end
end
