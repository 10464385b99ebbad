import { MillraceError } from '../../base/errors.js'
import { nameIn, replaced, type ScalarFunction } from '../definition.js'

function unsupported(usage: string, missing: string, hint: string): ScalarFunction {
  const name = nameIn(usage)
  return {
    name,
    usage,
    doc: `There is no ${missing}. ${hint}`,
    resolve() {
      throw new MillraceError('unsupported', `${name} is not supported, since there is no ${missing}.`, { hint })
    },
    implement: replaced,
  }
}

/** Flink's functions that Millrace knows only so as to say what to use in their place. */
export const unsupportedFunctions: readonly ScalarFunction[] = [
  unsupported('PARSE_JSON(text)', 'VARIANT type', 'Keep the text, and read it with JSON_VALUE.'),
  unsupported('TRY_PARSE_JSON(text)', 'VARIANT type', 'Keep the text, and test it with IS JSON.'),
  unsupported('OBJECT_OF(class, key, value, ...)', 'structured type', 'Use a ROW.'),
  unsupported('OBJECT_UPDATE(object, key, value, ...)', 'structured type', 'Use a ROW.'),
]
