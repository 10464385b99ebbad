import { tokenize } from '../../coordinator/sql/lexer.js'
import { messageOf } from '../../shared/base/errors.js'
import { isCommand } from './commands.js'

/** Whether Enter should run the text: it ends with a semicolon that is in no string, comment or statement set. */
export function isComplete(text: string): boolean {
  if (isCommand(text)) return true
  let keys: string[]
  try {
    keys = tokenize(text).map(({ key }) => key)
  } catch (error) {
    return !messageOf(error).includes('never closed') && text.trimEnd().endsWith(';')
  }
  const last = (first: string, second: string): number =>
    keys.findLastIndex((key, i) => key === first && keys[i + 1] === second)
  return keys.length === 1 || (keys.at(-2) === ';' && last('STATEMENT', 'SET') <= last(';', 'END'))
}
