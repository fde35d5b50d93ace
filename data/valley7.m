function mpc = valley7
% A made-up network: two plants feed a town, and a long line feeds a weak valley.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1  3   0   0  0   0  1  1  0  132  1  1.06  0.94;
  2  2  20   6  0   0  1  1  0  132  1  1.06  0.94;
  3  1  60  18  0   0  1  1  0  132  1  1.06  0.94;
  4  1  40  12  0   0  1  1  0  132  1  1.06  0.94;
  5  1  25   8  0  10  1  1  0  132  1  1.06  0.94;
  6  1  18   6  0   0  1  1  0  132  1  1.06  0.94;
  7  1  14   5  0   8  1  1  0  132  1  1.06  0.94;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1  110  0  150  -60  1.05  100  1  220  20;
  2   70  0   70  -30  1.04  100  1  130  10;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
  1  2  0.015  0.07  0.03  120  0  0  0     0  1  -60  60;
  1  3  0.020  0.09  0.03   75  0  0  0     0  1  -60  60;
  2  4  0.020  0.10  0.03  110  0  0  0     0  1  -60  60;
  3  4  0.015  0.08  0.02   80  0  0  0     0  1  -60  60;
  4  5  0.000  0.09  0.00   90  0  0  0.97  0  1  -60  60;
  5  6  0.040  0.14  0.02   60  0  0  0     0  1  -60  60;
  6  7  0.050  0.18  0.02   40  0  0  0     0  1  -60  60;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
  2  0  0  3  0.02  22  0;
  2  0  0  3  0.05  34  0;
];
