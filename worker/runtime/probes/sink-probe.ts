import { type ChangeSample, SAMPLED_CHANGES } from '../../../shared/contract/stats.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { kindAt, type RowKind } from '../../../shared/values/batch.js'
import { displayer } from '../../../shared/values/display.js'
import type { Row } from '../../../shared/values/value.js'
import { shorten } from '../../stream/row-text.js'
import type { Probe } from './probe.js'

const VALUE_LENGTH = 200

/** Keeps the latest changes that a sink was given. They become text only when the stats are reported. */
export function sinkProbe(columns: readonly Field[], timeZone: string): Probe {
  const displayers = columns.map(({ type }) => displayer(type, timeZone))
  let unreported: { readonly row: Row; readonly kind: RowKind; readonly at: number }[] = []
  let latest: readonly ChangeSample[] = []
  const textOf = (row: Row): (string | null)[] =>
    displayers.map((show, i) => (row[i] === null ? null : shorten(show(row[i]), VALUE_LENGTH)))
  return {
    see(batch) {
      const at = Date.now()
      for (let i = Math.max(0, batch.rows.length - SAMPLED_CHANGES); i < batch.rows.length; i++)
        unreported.push({ row: batch.rows[i], kind: kindAt(batch, i), at })
      if (unreported.length > SAMPLED_CHANGES) unreported = unreported.slice(-SAMPLED_CHANGES)
    },
    observations() {
      const added = unreported.splice(0).map(({ row, kind, at }) => ({ kind, at, fields: textOf(row) }))
      latest = [...latest, ...added].slice(-SAMPLED_CHANGES)
      return { latestChanges: latest }
    },
  }
}
