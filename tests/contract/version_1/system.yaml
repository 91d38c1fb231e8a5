flowgraph: 1
distributions: {g: exponential(rate=2)}
system:
  groups:
    pump: {units: 2, need: 1, standby: cold, failure_rate: 1/2, repair_time: g, switch: {success: 1}}
  repairers: 1
  repair_order: fcfs
  fail_while_down: true
measures:
  queue: {average: pump_out}
  idle: {time_in: busy == 0}
