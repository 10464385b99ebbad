// npm run kubernetes -- [--released COMMIT] [SCENARIO...]
// Builds the images, starts two nodes of real Kubernetes, and runs scenarios.js in their network. It needs Linux and root.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { VERSION } from '#dist/shared/base/package.js'
import { ROOT } from '../deploy/helm.js'
import { condaPrograms } from '../lab/conda.js'
import { eventually } from '../lab/servers.js'

const SCENARIOS = ['defaults', 'volume', 's3', 'upgrade']
const { values, positionals } = parseArgs({
  options: { released: { type: 'string', default: '6933311' } },
  allowPositionals: true,
})
const chosen = positionals.length > 0 ? positionals : SCENARIOS
if (!chosen.every((name) => SCENARIOS.includes(name))) throw new Error(`The scenarios are ${SCENARIOS.join(', ')}.`)
if (process.getuid() !== 0) throw new Error('Kubernetes needs root.')

const lab = (script) => `${ROOT}test/lab/kubernetes/${script}`
const folder = mkdtempSync(join(tmpdir(), 'millrace-kubernetes-'))
const log = join(folder, 'setup.log')
const stdio = ['ignore', openSync(log, 'a'), openSync(log, 'a')]
const prepare = (command, ...args) => execFileSync(command, args, { cwd: ROOT, stdio })

function buildImage(project, tag) {
  const file = join(folder, `${tag}.tar`)
  prepare(lab('image'), project, tag, file)
  return file
}

function buildReleasedImage() {
  const project = join(folder, 'released')
  mkdirSync(project)
  prepare('git', 'archive', '--output', `${project}-source.tar`, values.released)
  prepare('tar', '-xf', `${project}-source.tar`, '-C', project)
  return buildImage(project, 'released')
}

console.log(`# Building the images and starting the cluster. See ${log}.`)
// Nothing can be installed from within the cluster's network.
prepare(`${ROOT}test/lab/jars`, 'kafka')
if (chosen.includes('s3')) await condaPrograms('seaweedfs')
const images = [buildImage(ROOT, VERSION), ...(chosen.includes('upgrade') ? [buildReleasedImage()] : [])]

const home = join(folder, 'cluster')
const cluster = spawn(lab('cluster'), [home, '2', ...images], { stdio })
const clusterEnded = once(cluster, 'exit')
process.on('exit', () => cluster.kill('SIGKILL'))
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
await eventually(() => cluster.exitCode !== null || existsSync(join(home, 'ready')), 600_000)
if (cluster.exitCode !== null) throw new Error(`The cluster did not start:\n${readFileSync(log, 'utf8').slice(-2000)}`)

const command = [home, process.execPath, `${ROOT}test/kubernetes/scenarios.js`, join(folder, 'released'), ...chosen]
// A group of its own, so that Helm and kubectl end with it.
const scenarios = spawn(lab('enter'), command, { stdio: 'inherit', detached: true })
process.on('exit', () => scenarios.exitCode ?? scenarios.signalCode ?? process.kill(-scenarios.pid))
const [status] = await once(scenarios, 'exit')
cluster.kill('SIGKILL')
await clusterEnded
if (status === 0) rmSync(folder, { recursive: true, force: true, maxRetries: 10, retryDelay: 500 })
else console.log(`# The logs of the nodes and their pods are in ${home}.`)
process.exitCode = status ?? 1
