function options = merge_synonyms(options)
%MERGE_SYNONYMS Rename the options of the data that have two names: 'Ts' to 'dt', and 'outputs' to 'states'.
options = rename(options, 'Ts', 'dt');
options = rename(options, 'outputs', 'states');
end

function options = rename(options, synonym, name)
field = lower(synonym);
if ~isfield(options, field)
    return
end
if isfield(options, name)
    error('ddplace:DdplaceError', '''%s'' and ''%s'' are the same option. Pass one of them.', synonym, name);
end
options.(name) = options.(field);
options = rmfield(options, field);
end
