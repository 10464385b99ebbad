import { printableLines } from './printable.js'

export type Level = 'info' | 'warn' | 'error'

/** A server's log, on standard error: lines for people on a terminal, and JSON anywhere else. */
export function log(level: Level, message: string, fields: Readonly<Record<string, string | number>> = {}): void {
  const time = new Date().toISOString()
  if (!process.stderr.isTTY) {
    process.stderr.write(`${JSON.stringify({ time, level, message, ...fields })}\n`)
    return
  }
  const details = Object.entries(fields).map(([name, value]) => ` ${name}=${value}`)
  process.stderr.write(`${time.slice(11, 19)} ${level.padEnd(5)} ${printableLines(message + details.join(''))}\n`)
}
