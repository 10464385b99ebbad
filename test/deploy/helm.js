// Real Helm, on the chart.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { parseAllDocuments } from 'yaml'
import { condaPrograms } from '../lab/conda.js'
import { folderWith } from '../support/folders.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
/** As Kubernetes reads it: a bare `off` is false. */
export const YAML = { version: '1.1' }
export const run = promisify(execFile)

/** It knows no cluster but the stand-in at `server`, if there is one. */
export async function helm(t, args, values = {}, server) {
  const contexts = [{ name: 'lab', context: { cluster: 'lab' } }]
  const known = server && { clusters: [{ name: 'lab', cluster: { server } }], contexts, 'current-context': 'lab' }
  const home = folderWith(t, {
    'values.json': JSON.stringify(values),
    config: JSON.stringify({ apiVersion: 'v1', kind: 'Config', ...known }),
  })
  const all = [...args, `${ROOT}helm`, '--namespace', 'streams', '--values', `${home}/values.json`]
  const env = { HOME: home, KUBECONFIG: `${home}/config` }
  return (await run(`${await condaPrograms('helm')}/helm`, all, { env })).stdout
}

/** The objects of the release `lab`. */
export async function render(t, values, server) {
  const connected = server ? ['--dry-run=server', '--disable-openapi-validation', '--is-upgrade'] : []
  const documents = parseAllDocuments(await helm(t, ['template', ...connected, 'lab'], values, server), YAML)
  for (const { errors } of documents) if (errors.length > 0) throw errors[0]
  return documents.map((document) => document.toJS()).filter(Boolean)
}

export const find = (objects, kind, suffix) =>
  objects.find((each) => each.kind === kind && each.metadata.name === `millrace-lab-${suffix}`)
