// The table options that the engine acts on, whatever the connector.
import { option, OptionReader } from '../../../shared/contract/options.js'
import { hasIndex, MANAGED_OPTIONS } from '../../../shared/managed/options.js'
import type { WatermarkRule } from '../../../shared/plan/operations.js'
import type { TableDefinition } from '../../catalog/definitions.js'
import type { Settings } from '../../session/settings.js'

export const SCAN_OPTIONS = {
  'scan.watermark.idle-timeout': option.duration(
    'After this long at its end without a record, a partition stops holding the watermark back. Overrides `table.exec.source.idle-timeout`.',
  ),
  'scan.watermark.follow-clock-after': option.duration(
    'After this long at its end without a record, a partition takes the present as its event time, so the last window closes. Never while it has unread records or its server is out of reach.',
  ),
  'scan.watermark.max-future': option.duration(
    'A row whose time is further ahead of the clock than this does not move the watermark. It is still processed.',
  ),
  'scan.watermark.alignment.max-drift': option.duration(
    'A partition is paused while it is this far ahead of one, in the same task, that has unread records.',
    { default: '1 min' },
  ),
  'scan.bad-records': option.choice(
    ['fail', 'skip'],
    'What a record that cannot be read does. A skipped one is counted and sampled.',
    { default: 'fail' },
  ),
  'scan.bad-records.table': option.text('Skips bad records, and writes them to this table.'),
}

/** Well above the usual time between two commits of the statement that writes the table. */
const MANAGED_IDLE_MS = 10_000

export interface ScanOptions {
  readonly watermark: Pick<WatermarkRule, 'idleTimeout' | 'maxDrift' | 'followClockAfter' | 'maxFuture'>
  readonly skipBadRecords: boolean
  readonly deadLetters?: string
}

const isScanOption = ([name]: [string, string]): boolean => /^scan\.(watermark\.|bad-records)/.test(name)

export function withoutScanOptions(options: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(options).filter((entry) => !isScanOption(entry)))
}

/** The session says where to start and end in a table without a connector, unless the table's options do. */
export function withSessionBounds(options: Record<string, string>, { given }: Settings): Record<string, string> {
  const bounds = (['startup', 'bounded'] as const).flatMap((edge) => {
    const mode = `scan.${edge}.mode` as const
    const usual = MANAGED_OPTIONS[mode].default
    if ((options[mode] ?? usual) !== usual) return []
    const own = Object.entries(given).filter(([name]) => name.startsWith(`sql.tables.scan.${edge}.`))
    return own.map(([name, value]) => [name.slice('sql.tables.'.length), value] as const)
  })
  return { ...options, ...Object.fromEntries(bounds) }
}

/** The options with which a table is read as far as it goes now. */
export function endingNow(options: Record<string, string>, { storage }: TableDefinition): Record<string, string> {
  const connector = options.connector?.toLowerCase()
  if (connector === 'filesystem')
    return Object.fromEntries(Object.entries(options).filter(([name]) => name !== 'source.monitor-interval'))
  if (connector === 'postgres-cdc' || connector === 'mysql-cdc') return { ...options, 'scan.startup.mode': 'snapshot' }
  const hasOffsets = storage !== undefined || connector === 'kafka' || connector === 'upsert-kafka'
  const isEndless = (options['scan.bounded.mode'] ?? 'unbounded').toLowerCase() === 'unbounded'
  return hasOffsets && isEndless ? { ...options, 'scan.bounded.mode': 'latest-offset' } : options
}

/** Whether the table has an index, and the options ask for all that it holds. */
export function readsIndex(options: Record<string, string>, { name, storage }: TableDefinition): boolean {
  const modes = [options['scan.startup.mode'], options['scan.bounded.mode']].map((mode) => mode?.toLowerCase())
  const readsAll =
    [undefined, 'earliest-offset'].includes(modes[0]) && [undefined, 'unbounded', 'latest-offset'].includes(modes[1])
  return readsAll && hasIndex({ name: name[2], storage, options })
}

export function readScanOptions(
  table: string,
  options: Record<string, string>,
  settings: Settings,
  warn: (message: string) => void,
  managed: boolean,
): ScanOptions {
  const reader = new OptionReader(Object.fromEntries(Object.entries(options).filter(isScanOption)), `table ${table}`)
  const values = reader.read(SCAN_OPTIONS)
  reader.ignore(
    ['scan.watermark.emit.strategy', 'scan.watermark.alignment.group', 'scan.watermark.alignment.update-interval'],
    warn,
  )
  reader.finish()
  const deadLetters = values['scan.bad-records.table']
  return {
    watermark: {
      idleTimeout:
        values['scan.watermark.idle-timeout'] ??
        settings.values['table.exec.source.idle-timeout'] ??
        (managed ? MANAGED_IDLE_MS : 0),
      maxDrift: values['scan.watermark.alignment.max-drift'],
      followClockAfter: values['scan.watermark.follow-clock-after'],
      maxFuture: values['scan.watermark.max-future'],
    },
    skipBadRecords: values['scan.bad-records'] === 'skip' || deadLetters !== undefined,
    deadLetters,
  }
}
