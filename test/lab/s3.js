// Starts SeaweedFS, a server with S3's API, on free loopback ports.
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { condaPrograms, needsConda } from './conda.js'
import { ServerProcess } from './server-process.js'
import { freePorts } from './servers.js'

/** Options for a tap test that calls `startS3`. */
export const needsS3 = needsConda

const KEYS = { accessKey: 'lab', secretKey: 'lab-secret' }

const IDENTITIES = [
  // Millrace's requests have their signatures checked. It is no admin, for whom a write would create a missing bucket.
  { name: 'lab', credentials: [KEYS], actions: ['Read', 'Write', 'List'] },
  // Tests put and inspect objects with plain HTTP.
  { name: 'anonymous', actions: ['Admin', 'Read', 'Write', 'List'] },
]

/** Give `env` to whatever opens the store, so that the SDK looks for neither a server nor credentials. */
export async function startS3(t, bucket = 'lab') {
  const programs = await condaPrograms('seaweedfs')
  const folder = await mkdtemp(join(tmpdir(), 'millrace-s3-'))
  await writeFile(join(folder, 's3.json'), JSON.stringify({ identities: IDENTITIES }))
  const portFlags = ['s3', 'master', 'volume', 'filer'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`])
  const ports = await freePorts(portFlags.length)
  const endpoint = `http://127.0.0.1:${ports[0]}`
  // For its first 15 seconds the server may take one write and hold up the next, until it has made its volumes. That
  // is longer than Millrace waits for an answer, so it counts as ready only once it has taken several writes.
  const takesWrites = async () => {
    const probe = `${endpoint}/${bucket}/probe`
    await fetch(`${endpoint}/${bucket}`, { method: 'PUT' })
    for (let writes = 0; writes < 3; writes++) {
      if (!(await fetch(probe, { method: 'PUT', body: 'probe' })).ok) return false
    }
    return (await fetch(probe, { method: 'DELETE' })).ok
  }
  await ServerProcess.start(t, {
    command: join(programs, 'weed'),
    args: [
      'server',
      `-dir=${folder}`,
      // By default it listens on every address, and reports its use to its makers.
      '-ip=127.0.0.1',
      '-ip.bind=127.0.0.1',
      '-s3.ip.bind=127.0.0.1',
      '-master.telemetry=false',
      // Without peers, it does not wait to be elected.
      '-master.peers=none',
      '-master.volumeSizeLimitMB=128',
      '-volume.max=30',
      '-filer',
      `-filer.localSocket=${folder}/filer.sock`,
      '-s3',
      '-s3.port.iceberg=0',
      `-s3.localSocket=${folder}/s3.sock`,
      `-s3.config=${folder}/s3.json`,
      ...portFlags.map((flag, index) => `-${flag}=${ports[index]}`),
    ],
    cwd: folder,
    // It writes its logs to the temporary folder.
    env: { PATH: process.env.PATH, HOME: folder, TMPDIR: folder },
    ready: takesWrites,
    cleanUp: () => rm(folder, { recursive: true, force: true, maxRetries: 5 }),
  })
  return { endpoint, location: `s3://${bucket}`, env: s3Environment(endpoint) }
}

export function s3Environment(endpoint) {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ACCESS_KEY_ID: KEYS.accessKey,
    AWS_SECRET_ACCESS_KEY: KEYS.secretKey,
    AWS_PROFILE: '',
    AWS_EC2_METADATA_DISABLED: 'true',
  }
}
