// Two connectors for Redis: one reads and writes streams, and one keeps a hash for each row.
import { createClient } from '@redis/client'
import { connector, type ConnectorTable } from 'millrace'

const URL_OPTION = { url: 'redis://localhost:6379' }
/** How long Redis remembers that it has been given a batch. A restart repeats only those of its last checkpoint. */
const REMEMBER_SECONDS = 7 * 24 * 3600

/** Adds a batch's entries unless it has done so before. Redis runs a script as a whole. */
const APPEND_ONCE = `
  if redis.call('EXISTS', KEYS[2]) == 1 then return end
  for i = 1, #ARGV do redis.call('XADD', KEYS[1], '*', unpack(cjson.decode(ARGV[i]))) end
  redis.call('SET', KEYS[2], 1, 'EX', ${REMEMBER_SECONDS})`

export const redis_stream = connector({
  options: { ...URL_OPTION, streams: null },

  splits: ({ options }) => options.streams.split(';'),

  async *read(table, stream, position: string | undefined) {
    const redis = await connect(table)
    for (let last = position ?? '0'; ;) {
      const found = await redis.xRead({ key: stream, id: last }, { COUNT: 1000, BLOCK: 5000 })
      const entries = (found as Entries | null)?.[0].messages ?? []
      last = entries.at(-1)?.id ?? last
      yield { rows: entries.map(({ message }) => rowOf(message, table)), position: last }
    }
  },

  async writer(table) {
    const stream = table.options.streams
    if (stream.includes(';')) throw new Error('A table that is written has one stream.')
    const redis = await connect(table)
    return (changes, id) =>
      redis.eval(APPEND_ONCE, {
        keys: [stream, `millrace:written:${id}`],
        // An entry must have a field, even if every column is NULL.
        arguments: changes
          .map(({ row }) => fieldsOf(row))
          .map((fields) => JSON.stringify(fields.length > 0 ? fields : ['', ''])),
      })
  },
})

export const redis_hash = connector({
  options: { ...URL_OPTION, prefix: null },
  changelog: 'upsert',

  /** Changes that come again lead to the same hashes, so it has no use for a batch's id. */
  async writer(table) {
    const redis = await connect(table)
    return (changes) => {
      const transaction = redis.multi()
      for (const { op, row } of changes) {
        const key = table.options.prefix + table.primaryKey.map((name) => textOf(row[name])).join(':')
        transaction.del(key)
        if (op !== '-D') transaction.hSet(key, fieldsOf(row))
      }
      return transaction.exec()
    }
  },
})

type Entries = { messages: { id: string; message: Record<string, string> }[] }[]

/** The client does not reconnect. A command fails instead, and Millrace starts again from its last checkpoint. */
async function connect({ options, signal }: ConnectorTable<typeof URL_OPTION>) {
  const redis = createClient({ url: options.url, RESP: 2, socket: { reconnectStrategy: false, signal } })
  return redis.on('error', () => {}).connect()
}

/** Redis holds only text. What does not parse is passed on as it is, and so becomes a bad record. */
function rowOf(fields: Record<string, string | undefined>, { columns }: ConnectorTable): object {
  const parse = (text: string, type: string): unknown => {
    if (/INT$/.test(type) && /^-?\d+$/.test(text)) return BigInt(text)
    if (/^(FLOAT|DOUBLE)$/.test(type) && text.trim() !== '' && String(Number(text)) !== 'NaN') return Number(text)
    return type === 'BOOLEAN' && /^(true|false)$/.test(text) ? text === 'true' : text
  }
  return Object.fromEntries(
    columns.map(({ name, type }) => [name, fields[name] === undefined ? null : parse(fields[name], type)]),
  )
}

/** Names and values in turn. A NULL is left out. */
function fieldsOf(row: Record<string, unknown>): string[] {
  return Object.entries(row).flatMap(([name, value]) => (value === null ? [] : [name, textOf(value)]))
}

function textOf(value: unknown): string {
  if (value instanceof Date) return value.toISOString()
  if (typeof value === 'object') throw new TypeError('Redis holds text, so CAST a nested or binary column to STRING.')
  return String(value)
}
