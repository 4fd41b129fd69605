function [measured, oven] = simulate_oven(oven, power)
%SIMULATE_OVEN Simulate an oven for one period of 2 s, and read its noisy thermometer.
%   [MEASURED, OVEN] = SIMULATE_OVEN() makes a cold one. POWER is the heater's, in per cent.
room = 20;  % degrees
if nargin == 0
    oven = struct('temperature', room, 'heat', 0, 'commands', zeros(1, 3), 'door_open', false);
else
    % A command takes three periods to arrive. The heater's time constant is 20 s, and the oven's 120 s.
    arrived = oven.commands(end);
    oven.commands = [power, oven.commands(1:end - 1)];
    resting_temperature = room + oven.heat - 10 * oven.door_open;
    oven.temperature = oven.temperature + (1 - exp(-2 / 120)) * (resting_temperature - oven.temperature);
    oven.heat = oven.heat + (1 - exp(-2 / 20)) * (arrived - oven.heat);
end
measured = oven.temperature + 0.05 * randn();
end
