import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client'

export type Labels = Record<string, string | number>
export type Sample = readonly [labels: Labels, value: number | undefined]

/** A registry that has the metrics of the process. */
export function processMetrics(): Registry {
  const registry = new Registry()
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 1000 })
  // These are gauges with the names of counters. Each is the sum of a gauge that stays.
  for (const what of ['handles', 'requests', 'resources']) registry.removeSingleMetric(`nodejs_active_${what}_total`)
  return registry
}

/**
 * Adds a metric that is read from live objects at each scrape, so no row pays for it, and its series go away with what
 * they describe. A name that ends in `_total` is a counter.
 */
export function observe(
  registry: Registry,
  name: string,
  help: string,
  labelNames: string[],
  read: () => Iterable<Sample>,
): void {
  const Kind = name.endsWith('_total') ? Counter : Gauge
  const metric: Counter | Gauge = new Kind({
    name: `millrace_${name}`,
    help,
    labelNames,
    registers: [registry],
    collect() {
      metric.reset()
      // A reset leaves a metric without labels at 0, though it may have no sample.
      metric.remove({})
      for (const [labels, value] of read()) if (value !== undefined && Number.isFinite(value)) metric.inc(labels, value)
    },
  })
}
