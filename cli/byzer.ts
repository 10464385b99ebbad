import { resolve } from 'node:path'
import { relocated } from '../coordinator/byzer/sql-text.js'
import { translateByzer } from '../coordinator/byzer/translate.js'
import { type Script, ScriptError } from '../library/script.js'
import { type CheckedScript } from './scripts.js'

/** Finds any mistake that needs no server, before anything runs. */
export function readByzer(script: Script, variables: Readonly<Record<string, string>>): CheckedScript {
  const { baseDirectory } = script
  try {
    const { statements, checkpointLocations, notes } = translateByzer(script.text, variables)
    return {
      stores: checkpointLocations.map((place) => (place.includes('://') ? place : resolve(baseDirectory, place))),
      async run(connection, { take, ...options }) {
        for (const note of notes) options.notify(note)
        for (const statement of statements) {
          if (options.signal?.aborted) return
          try {
            await take(await connection.execute(statement.text, { ...options, baseDirectory }))
          } catch (error) {
            if (error !== options.signal?.reason) throw new ScriptError(relocated(error, statement), script)
          }
        }
      },
    }
  } catch (error) {
    throw new ScriptError(error, script)
  }
}
