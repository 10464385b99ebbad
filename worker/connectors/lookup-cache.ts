import { option, type OptionReader } from '../../shared/contract/options.js'
import type { TableLookup } from '../../shared/plan/table.js'
import type { Row } from '../../shared/values/value.js'
import { compileIdentity } from '../codegen/keys.js'
import type { LookupReader } from './connector.js'

export const CACHE_OPTIONS = {
  'lookup.cache': option.choice(['NONE', 'PARTIAL'], 'Whether each task remembers what it has looked up.'),
  'lookup.partial-cache.max-rows': option.positive('Past so many rows, the keys that were used least lately go.', {
    aliases: ['lookup.cache.max-rows'],
  }),
  'lookup.partial-cache.expire-after-write': option.duration('A key is looked up again after this long.', {
    aliases: ['lookup.cache.ttl'],
  }),
  'lookup.partial-cache.expire-after-access': option.duration('A key goes when it is not used for this long.'),
  'lookup.partial-cache.cache-missing-key': option.boolean('Also remembers that a key has no rows.', {
    default: 'true',
    aliases: ['lookup.cache.caching-missing-key', 'lookup.partial-cache.caching-missing-key'],
  }),
}

export interface CachePolicy {
  readonly maxRows: number
  readonly afterWrite: number
  readonly afterAccess: number
  readonly missingKeys: boolean
}

/** Undefined for no cache. As in Flink, the older `lookup.cache.max-rows` turns it on by itself. */
export function readCachePolicy(options: OptionReader): CachePolicy | undefined {
  const {
    'lookup.cache': mode = options.has('lookup.cache.max-rows') ? 'PARTIAL' : 'NONE',
    'lookup.partial-cache.max-rows': maxRows = Infinity,
    'lookup.partial-cache.expire-after-write': afterWrite = options.has('lookup.cache.max-rows') ? 10_000 : Infinity,
    'lookup.partial-cache.expire-after-access': afterAccess = Infinity,
    'lookup.partial-cache.cache-missing-key': missingKeys,
  } = options.read(CACHE_OPTIONS)
  if (mode === 'NONE') return undefined
  if (Math.min(maxRows, afterWrite, afterAccess) < Infinity) return { maxRows, afterWrite, afterAccess, missingKeys }
  throw options.missing('lookup.partial-cache.max-rows', 'A cache needs it, or a time after which keys expire.')
}

interface Entry {
  readonly rows: readonly Row[]
  readonly written: number
  used: number
}

/** Puts a cache in front of a reader. Past `maxRows`, it evicts the keys that were used least recently. */
export function cached(
  reader: LookupReader,
  { fields, key }: TableLookup,
  policy: CachePolicy,
  clock = (): number => performance.now(),
): LookupReader {
  const identity = compileIdentity(key.map((index) => fields[index]))
  /** In the order of their last use. */
  const entries = new Map<string, Entry>()
  /** How many rows are cached. A key without rows counts as one. */
  let weight = 0
  const weigh = ({ rows }: Entry): number => Math.max(rows.length, 1)
  const isFresh = ({ written, used }: Entry, now: number): boolean =>
    now - written < policy.afterWrite && now - used < policy.afterAccess
  const remove = (id: string, entry: Entry): void => {
    entries.delete(id)
    weight -= weigh(entry)
  }
  const add = (id: string, entry: Entry): void => {
    entries.set(id, entry)
    weight += weigh(entry)
  }
  return {
    async find(keys) {
      const now = clock()
      const ids = keys.map(identity)
      const missed: number[] = []
      const found = ids.map((id, i) => {
        const entry = entries.get(id)
        if (entry) remove(id, entry)
        if (!entry || !isFresh(entry, now)) {
          missed.push(i)
          return undefined
        }
        entry.used = now
        add(id, entry)
        return entry.rows
      })
      const answers = missed.length > 0 ? await reader.find(missed.map((i) => keys[i])) : []
      answers.forEach((rows, i) => {
        found[missed[i]] = rows
        if (rows.length > 0 || policy.missingKeys) add(ids[missed[i]], { rows, written: now, used: now })
      })
      for (const [id, entry] of entries) {
        if (weight <= policy.maxRows && isFresh(entry, now)) break
        remove(id, entry)
      }
      return found as (readonly Row[])[]
    },
    close: () => reader.close(),
  }
}
