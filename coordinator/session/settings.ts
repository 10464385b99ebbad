import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { KEY_GROUPS } from '../../shared/contract/checkpoint.js'
import { expected, option, OptionReader, type OptionValues, optionType } from '../../shared/contract/options.js'
import { BOUNDED_MODES, STARTUP_MODES } from '../../shared/managed/options.js'
import { maskedOption } from '../../shared/security/secrets.js'
import { timeZone } from '../../shared/values/time-zone.js'

const zone = optionType('time zone', (text) => {
  // This throws for a zone that does not exist.
  timeZone(text)
  return text
})

const parallelism = optionType('integer', (text) => {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= KEY_GROUPS) return Number(text)
  throw expected(`a whole number from 1 to ${KEY_GROUPS}`)
})

/** All that SET can change. */
export const SETTINGS = {
  'client.statement-name': option.text('The [name](changing.md#names) of the next INSERT or CREATE TABLE AS.'),
  'pipeline.name': option.text('The same, but it stays set. A second statement gets a number after it.'),
  'parallelism.default': parallelism('Tasks for each stage. By default, the number of workers, as it changes.'),
  'table.local-time-zone': zone('The zone in which TIMESTAMP_LTZ values are shown and windowed.', {
    default: 'UTC',
    aliases: ['sql.local-time-zone'],
  }),
  'table.exec.state.ttl': option.duration('How long unbounded state is kept after its last write. 0 is for ever.', {
    default: '0',
    aliases: ['sql.state-ttl'],
  }),
  'table.exec.source.idle-timeout': option.duration(
    'After this long at its end without a record, a partition stops holding the watermark back. 0 is never.',
    { aliases: ['sql.tables.scan.idle-timeout'] },
  ),
  'table.exec.source.cdc-events-duplicate': option.boolean(
    'Changes in a format such as `debezium-json` [go by their key](sql.md#changelogs-as-input), so that repeats and key-only deletions do no harm. That is the default for a table with a key. `true` refuses a table without one, and `false` saves the state.',
  ),
  'pipeline.auto-watermark-interval': option.duration(
    'Sends watermarks this often by the clock, as Flink does. Which rows are late then depends on the pace. Without it, or at 0, there is one after every row.',
  ),
  'table.exec.emit.early-fire.enabled': option.boolean(
    'Window aggregates also emit the results of open windows, and then update them.',
    { default: 'false' },
  ),
  'table.exec.emit.early-fire.delay': option.duration('How long after a change such an early result is emitted.', {
    default: '0',
  }),
  'sql.tables.scan.startup.mode': option.choice(
    STARTUP_MODES,
    'The `scan.startup.mode` for each table without a connector that does not set another.',
  ),
  'sql.tables.scan.startup.timestamp-millis': option.count('For `timestamp`: milliseconds since 1970.'),
  'sql.tables.scan.bounded.mode': option.choice(BOUNDED_MODES, 'The same, for `scan.bounded.mode`.'),
  'sql.tables.scan.bounded.timestamp-millis': option.count('For `timestamp`: milliseconds since 1970.'),
  'sql.snapshot.mode': option.choice(
    ['off', 'now'],
    'With `now`, each SELECT reads the [present rows](apps.md#present-rows) of its tables, and ends.',
    { default: 'off' },
  ),
  'table.exec.legacy-cast-behaviour': option.choice(
    ['disabled', 'enabled'],
    'The casts of Flink before 1.15: bad text gives NULL, text is neither cut nor padded, and a truth value is in lower case.',
    { default: 'disabled' },
  ),
  'table.exec.sink.not-null-enforcer': option.choice(
    ['error', 'drop'],
    'What a NULL for a NOT NULL column of a sink does.',
    {
      default: 'error',
    },
  ),
  'table.exec.async-scalar.max-concurrent-operations': option.positive(
    'Calls of an async function in flight, in each task.',
    {
      default: '10',
      aliases: ['table.exec.async-scalar.buffer-capacity'],
    },
  ),
  'table.exec.async-scalar.timeout': option.duration('How long one call of an async function may take.', {
    default: '3 min',
  }),
  'table.dml-sync': option.boolean('The script waits for each INSERT to finish before it goes on.', {
    default: 'false',
  }),
  'execution.checkpointing.interval': option.duration(
    'Time between checkpoints, and so the delay of exactly-once output. While it is not set, a statement with no input takes fewer, down to one a minute.',
    {
      default: '2 s',
    },
  ),
  'execution.checkpointing.timeout': option.duration('A checkpoint that takes longer restarts the statement.', {
    default: '10 min',
  }),
  'execution.checkpointing.num-retained': option.positive('How many checkpoints are kept.', {
    default: '3',
    aliases: ['state.checkpoints.num-retained'],
  }),
  'execution.runtime-mode': option.choice(
    ['streaming', 'batch', 'automatic'],
    'In [batch mode](sql.md#batch-mode), every input must have an end, and the result is only the final rows. `automatic` chooses it if all inputs have one.',
    { default: 'streaming' },
  ),
  'execution.state-recovery.path': option.text('Starts the next statement from this savepoint.', {
    aliases: ['execution.savepoint.path'],
  }),
  'execution.state-recovery.ignore-unclaimed-state': option.boolean(
    'Lets a changed statement go on though state or input is lost.',
    { default: 'false', aliases: ['execution.savepoint.ignore-unclaimed-state'] },
  ),
  'millrace.rebuild': option.boolean(
    'Lets a changed statement [read its input again](changing.md#rebuilding), where its state is not enough.',
    { default: 'false' },
  ),
  'millrace.dry-run': option.boolean(
    'From here to the end of the session, nothing runs and nothing is stored. Each statement only [says what it would do](changing.md#trying-an-edit).',
    { default: 'false' },
  ),
  'millrace.late-rows.table': option.text('Rows that are dropped as late are written to this table.'),
}

/** Flink's tuning lives under these. None of it changes an answer here. */
const FLINK_ONLY =
  /^(table\.(exec|optimizer|plan|dynamic-table-options|generated-code|display|sql-dialect)|execution|state|taskmanager|jobmanager|pipeline|sql-client|restart-strategy|client|cluster|rest|web|metrics)\b/

/** These would change an answer, so they are taken only at the value that Millrace has. */
const FIXED: Record<string, RegExp> = {
  'table.exec.emit.late-fire.enabled': /^false$/i,
  'table.exec.sink.type-length-enforcer': /^ignore$/i,
  'table.sql-dialect': /^default$/i,
}

const NAMES = new Map(
  Object.entries(SETTINGS).flatMap(([name, { aliases = [] }]) =>
    [name, ...aliases].map((alias) => [alias, name] as const),
  ),
)

/** A session's settings at one moment. */
export class Settings {
  readonly given: Readonly<Record<string, string>>
  readonly values: OptionValues<typeof SETTINGS>

  constructor(given: Readonly<Record<string, string>> = {}) {
    this.given = given
    this.values = new OptionReader(given, 'the session').read(SETTINGS)
  }

  get timeZone(): string {
    return this.values['table.local-time-zone']
  }

  with(key: string, value: string, warn: (message: string) => void): Settings {
    const name = NAMES.get(key)
    if (name) return new Settings({ ...this.given, [name]: value })
    if (Object.hasOwn(FIXED, key) && !FIXED[key].test(value)) {
      throw new MillraceError('unsupported', `The setting '${key}' = '${value}' is not supported.`, {
        hint: 'Remove it.',
      })
    }
    // Flink's names share long prefixes, so only a near miss at the end counts as a misspelling of one of ours.
    const [prefix, last] = splitLast(key)
    const misspelt = [...NAMES.keys()].find(
      (known) => splitLast(known)[0] === prefix && suggest(last, [splitLast(known)[1]]),
    )
    const nearest = suggest(key, misspelt ? [misspelt] : NAMES.keys())
    // A slip in one of our own names would otherwise leave a TTL or a zone unset, with a warning that is easy to miss.
    if (misspelt || (nearest && !FLINK_ONLY.test(key)))
      throw new MillraceError('invalid-option', `There is no setting '${key}'.`, { hint: nearest })
    warn(`The setting '${key}' has no effect in Millrace.`)
    // Another system's setting may hold a secret under any name, so it is not kept.
    return FLINK_ONLY.test(key) ? new Settings({ ...this.given, [key]: maskedOption(key, value) }) : this
  }

  without(key: string): Settings {
    const name = NAMES.get(key) ?? key
    return new Settings(Object.fromEntries(Object.entries(this.given).filter(([other]) => other !== name)))
  }
}

function splitLast(key: string): [prefix: string, last: string] {
  const dot = key.lastIndexOf('.')
  return [key.slice(0, dot + 1), key.slice(dot + 1)]
}
