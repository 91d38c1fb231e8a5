flowgraph: 1
title: RAID 6 with a fixed rebuild time
description: >-
  The array survives any two failed disks and rebuilds one at a time. The MTTF is the mean time to
  data loss. The values are examples.
time_unit: h
parameters: {disks: 12, lam: 5e-6}
distributions:
  rebuild: deterministic(value=36)
system:
  groups:
    disk: {units: disks, need: disks - 2, failure_rate: lam, repair_time: rebuild}
  fail_while_down: false
measures:
  rebuilding: {time_in: disk_out > 0}
