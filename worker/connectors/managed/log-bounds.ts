// Where a first read of a table's log starts and ends.
import { MillraceError } from '../../../shared/base/errors.js'
import type { ManagedOptions } from '../../../shared/managed/options.js'
import type { TableLog } from '../../../shared/managed/table-log.js'
import { unpackChunks } from '../../../shared/managed/chunk.js'

/** For each partition, the offset that `scan.startup.mode` or `scan.bounded.mode` means. `width` counts the columns. */
export async function resolveOffsets(
  log: TableLog,
  options: ManagedOptions,
  edge: 'startup' | 'bounded',
  width: number,
): Promise<readonly number[]> {
  const { name, buckets } = log.storage
  switch (options[`scan.${edge}.mode`]) {
    case 'unbounded':
      return new Array<number>(buckets).fill(Infinity)
    case 'earliest-offset':
      return (await log.start()).ends
    case 'latest-offset':
      return (await log.settled()).ends
    case 'timestamp':
      return offsetsAt(log, options[`scan.${edge}.timestamp-millis`]!, width)
    case 'specific-offsets': {
      const given = options[`scan.${edge}.specific-offsets`]!
      const unknown = [...given.keys()].find((partition) => partition >= buckets)
      if (unknown === undefined)
        return (await log.start()).ends.map((first, partition) => given.get(partition) ?? first)
      const message = `'scan.${edge}.specific-offsets' names partition ${unknown}, and those of ${name} end at ${buckets - 1}`
      throw new MillraceError('invalid-option', message)
    }
  }
}

/** As in Kafka: the first row at or after the time, or else the end. */
async function offsetsAt(log: TableLog, time: number, width: number): Promise<number[]> {
  const head = await log.head()
  const found: (number | undefined)[] = head.ends.map(() => undefined)
  const before = await log.lastWhere(({ newest }) => newest < time)
  for (let number = before.number + 1; number <= head.number && found.includes(undefined); number++) {
    const commit = await log.read(number)
    if (!commit) throw log.missing(number)
    commit.chunks.forEach((chunks, partition) => {
      if (found[partition] !== undefined) return
      const { rows } = unpackChunks(chunks)
      const index = rows.findIndex((row) => ((row[width] as number | null) ?? commit.mark.time) >= time)
      if (index >= 0) found[partition] = commit.mark.ends[partition] - rows.length + index
    })
  }
  return found.map((offset, partition) => offset ?? head.ends[partition])
}
