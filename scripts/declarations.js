// Writes the type declarations of the package's export. As a command, it writes them into the folder that is named.
import { statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
/** The entry, and all that its declarations import. */
const PUBLIC = [
  'library/index.ts',
  'shared/base/errors.ts',
  'shared/user-functions/define.ts',
  'shared/user-functions/define-connector.ts',
  'shared/user-functions/js-types.ts',
]

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

export async function writeDeclarations(folder = `${root}/dist`) {
  const targetOf = (path) => `${folder}/${path.replace(/ts$/, 'd.ts')}`
  // Loading the compiler takes longer than the rest of the build, so it is done only when there is work for it.
  const stale = PUBLIC.filter((path) => changedAt(targetOf(path)) <= changedAt(`${root}/${path}`))
  if (stale.length === 0) return
  const ts = (await import('typescript').catch(() => undefined))?.default
  // An install without development packages only runs Millrace, and has no use for types.
  if (!ts) return
  for (const path of stale) {
    const source = ts.sys.readFile(`${root}/${path}`)
    const { outputText, diagnostics } = ts.transpileDeclaration(source, { fileName: path })
    const [problem] = diagnostics
    if (problem) throw new Error(`${path}: ${ts.flattenDiagnosticMessageText(problem.messageText)}`)
    ts.sys.writeFile(targetOf(path), outputText)
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await writeDeclarations(process.argv[2])
