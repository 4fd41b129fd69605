% ddplace: pole placement straight from logged data.
% Version 0.1.0
%
% Data
%   dd_data          - Check logged states and inputs, and bundle them.
%   dd_read_log      - Read measured signals and inputs from a log file.
%
% Design
%   dd_place         - Pole placement, in the place of PLACE.
%   dd_eigassign     - Eigenstructure assignment.
%   dd_eigenspace    - The eigenvectors that feedback can give to a pole.
%   dd_assignable    - Say whether feedback can give poles these eigenvectors.
%   dd_ident_place   - Place poles and identify the plant at once.
%   dd_mingain_place - The smallest gain that places the poles.
%   dd_sparse_place  - The sparsest gain that places the poles.
%   dd_trim          - The constant input that holds a set point.
%
% Analysis
%   dd_assess        - What the data say of a gain.
%   dd_compare       - Run the design methods side by side on one log.
%
% Installation
%   dd_setup         - Check that Python can run this toolbox.
%   dd_check         - Check the installation against the papers' numbers.
