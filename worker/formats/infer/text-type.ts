// The type of a column, from the text of its values. Whatever could lose something stays a STRING, such as `007`.
import * as sql from '../../../shared/types/sql-type.js'
import { MAX_PRECISION } from '../../../shared/values/decimal.js'
import { type DateOrder, readClock, readMoment } from '../time-text.js'

const WHOLE = /^-?(0|[1-9]\d*)$/
/** With a decimal point, and perhaps with commas between thousands. */
const NUMBER = /^-?((0|[1-9]\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i

export function numberType(texts: readonly string[]): sql.SqlType | undefined {
  if (!texts.every((text) => NUMBER.test(text))) return undefined
  const plain = texts.map((text) => text.replaceAll(',', ''))
  if (!plain.every((text) => WHOLE.test(text)))
    return plain.every((text) => Number.isFinite(Number(text))) ? sql.DOUBLE : undefined
  if (plain.every((text) => text.length < 19 || BigInt.asIntN(64, BigInt(text)) === BigInt(text))) return sql.BIGINT
  const fits = plain.every((text) => text.replace('-', '').length <= MAX_PRECISION)
  return fits ? sql.decimal(MAX_PRECISION, 0) : undefined
}

export function timeType(texts: readonly string[], order?: DateOrder): sql.SqlType | undefined {
  const isTimeOfDay = (text: string): boolean => {
    const clock = /^\d\d:\d\d:\d\d/.test(text) ? readClock(text) : undefined
    return clock !== undefined && clock.offset === undefined && clock.nanos === 0
  }
  if (texts.every(isTimeOfDay)) return sql.time(texts.some((text) => /[.,]/.test(text)) ? 3 : 0)
  if (!texts.every((text) => readMoment(text, order))) return undefined
  if (!texts.some((text) => text.includes(':'))) return sql.DATE
  const moments = texts.map((text) => readMoment(text, order)!)
  let precision = 3
  if (moments.some(({ nanos }) => nanos % 1000 !== 0)) precision = 9
  else if (moments.some(({ nanos }) => nanos !== 0)) precision = 6
  return moments.some(({ offset }) => offset !== undefined) ? sql.timestampLtz(precision) : sql.timestamp(precision)
}

export function booleanType(texts: readonly string[]): sql.SqlType | undefined {
  return texts.every((text) => /^(true|false)$/i.test(text)) ? sql.BOOLEAN : undefined
}
