// Programs from conda-forge, which the script `conda` installs on first use.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { isInstalled } from './servers.js'

/**
 * Options for a tap test that calls `condaPrograms`. Unlike a test that lacks another program, it skips under CI too,
 * because `.ci/run` does not install micromamba.
 */
export const needsConda = { skip: isInstalled('micromamba') ? false : 'not installed: micromamba', timeout: 900_000 }

/** The bin folder of `helm`, `mysql`, `node` or `seaweedfs`. */
export async function condaPrograms(name) {
  const { stdout } = await promisify(execFile)(fileURLToPath(new URL('conda', import.meta.url)), [name])
  return stdout.trim()
}
