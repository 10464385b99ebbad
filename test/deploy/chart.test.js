import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import t from 'tap'
import { parse, stringify } from 'yaml'
import { VERSION } from '#dist/shared/base/package.js'
import { needsConda } from '../lab/conda.js'
import { installed } from '../lab/server-process.js'
import { missing } from '../lab/servers.js'
import { folderWith } from '../support/folders.js'
import { find, helm, render, ROOT, run, YAML } from './helm.js'

const needs = { skip: needsConda.skip || missing('python3'), timeout: 300_000 }
t.setTimeout(needs.timeout)

const VALUES = {
  defaults: {},
  s3: {
    store: { s3: 's3://bucket/prefix' },
    kafka: 'a:9092,b:9092',
    schemaRegistry: 'http://registry:8081',
    security: { readTokensSecret: 'readers', allowOrigins: ['*'] },
    statements: { copy: "INSERT INTO b SELECT '{{ x }}' FROM a" },
    autoscaling: { kind: 'hpa', lagMetric: 'lag', lagPerWorker: 5_000_000 },
    ingress: { enabled: true, className: 'nginx', host: '*.example.com', tlsSecret: 'web', annotations: { a: 'b' } },
    image: { pullSecrets: ['pull'] },
    env: [{ name: 'AWS_REGION', value: 'eu-west-1' }],
    envFrom: [{ secretRef: { name: 'aws' } }],
    worker: { stateCacheMi: 1024, nodeSelector: { pool: 'big' }, tolerations: [{ operator: 'Exists' }] },
  },
  guarded: {
    store: { volume: { accessMode: 'ReadWriteMany', existingClaim: 'shared' } },
    security: {
      existingTokenSecret: 'token',
      tlsSecret: 'tls',
      secrets: ['db', 'kafka'],
      allowFiles: ['/data'],
      allowHosts: ['a.example', '*.b.example'],
    },
    extraVolumes: [{ name: 'files', emptyDir: {} }],
    extraVolumeMounts: [{ name: 'files', mountPath: '/data' }],
    worker: { dataVolume: { persistentVolumeClaim: { claimName: 'fast' } } },
    networkPolicy: { httpFrom: [], metricsFrom: [], egress: [{ to: [{ ipBlock: { cidr: '10.0.0.0/24' } }] }] },
    autoscaling: { kind: 'keda', prometheusUrl: 'http://prometheus:9090' },
    monitoring: { serviceMonitor: true, alerts: true, labels: { release: 'prometheus' } },
    podAnnotations: { a: 'b' },
  },
}

t.test("the chart lints, and its objects pass Kubernetes's schemas", needs, async (t) => {
  const rendered = {}
  for (const [name, values] of Object.entries(VALUES)) {
    t.match(await helm(t, ['lint', '--strict'], values), '0 chart(s) failed', name)
    rendered[name] = await render(t, values)
  }
  const builtIn = Object.values(rendered)
    .flat()
    .filter(({ apiVersion }) => !/keda|coreos/.test(apiVersion))
  const file = `${folderWith(t, { 'all.yaml': builtIn.map((each) => stringify(each, YAML)).join('---\n') })}/all.yaml`
  const schemas = await installed('schemas')
  const env = { ...process.env, PYTHONPATH: schemas }
  const { stdout } = await run(`${schemas}/bin/kubernetes-validate`, ['--strict', file], { env })
  t.equal(stdout.match(/INFO.*passed/g).length, builtIn.length)

  const { defaults, s3, guarded } = rendered
  const podOf = (objects, name) => find(objects, 'Deployment', name).spec.template.spec
  t.match(find(defaults, 'Deployment', 'coordinator').spec, { replicas: 1, strategy: { type: 'Recreate' } })
  t.notOk(podOf(defaults, 'coordinator').containers[0].args.includes('--standby'))
  t.match(find(s3, 'Deployment', 'coordinator').spec, { replicas: 2, strategy: { type: 'RollingUpdate' } })
  t.ok(podOf(s3, 'coordinator').containers[0].args.includes('--standby'))
  t.ok(podOf(s3, 'coordinator').topologySpreadConstraints && podOf(s3, 'worker').topologySpreadConstraints)
  t.same(podOf(s3, 'worker').tolerations[0], VALUES.s3.worker.tolerations[0], "the user's come first, and so count")
  const hostsOf = (objects, name) =>
    podOf(objects, name).containers[0].env.find(({ name }) => name === 'MILLRACE_ALLOW_HOSTS').value
  for (const name of ['coordinator', 'worker'])
    t.same([hostsOf(defaults, name), hostsOf(guarded, name)], ['none', 'a.example,*.b.example'])
  const cpuOf = (objects) => podOf(objects, 'worker').containers[0].resources.requests.cpu
  t.same([cpuOf(defaults), cpuOf(s3)], ['500m', '1'], "an autoscaler's percentage stays one of a whole core")
  t.same(podOf(defaults, 'worker').volumes.at(-1), { name: 'data', emptyDir: { sizeLimit: '20Gi' } })
  t.ok(podOf(defaults, 'worker').containers[0].args.includes('--data-limit=20gb'))
  t.notMatch(podOf(guarded, 'worker').containers[0].args.join(), '--data-limit')
  t.ok(podOf(defaults, 'worker').affinity.podAffinity, 'pods that share a ReadWriteOnce volume share its node')
  t.notOk(podOf(s3, 'worker').affinity ?? podOf(guarded, 'worker').affinity)
  t.equal(podOf(s3, 'worker').containers[0].resources.requests.memory, `${1024 + 384}Mi`)
  t.equal(find(s3, 'Deployment', 'worker').spec.replicas, undefined, 'an autoscaler owns the replicas')
  t.ok(find(s3, 'PodDisruptionBudget', 'worker'))
  t.same(podOf(guarded, 'worker').volumes.at(-1), { name: 'data', ...VALUES.guarded.worker.dataVolume })
  t.equal(find(guarded, 'NetworkPolicy', 'servers').spec.ingress.length, 1, 'no peers means nobody, not everybody')
  t.equal(find(guarded, 'PrometheusRule', 'alerts').spec.groups[0].name, 'millrace')
  t.equal(JSON.parse(find(defaults, 'ConfigMap', 'dashboard').data['millrace.json']).title, 'Millrace')
  t.equal(podOf(defaults, 'worker').containers[0].image, `millrace:${VERSION}`)
})

t.test('sizes and counts that are given are kept', needs, async (t) => {
  const dataVolume = { emptyDir: { sizeLimit: '100Gi' } }
  const objects = await render(t, { coordinator: { replicas: 0 }, worker: { cpu: 2, dataVolume } })
  t.equal(find(objects, 'Deployment', 'coordinator').spec.replicas, 0)
  const { volumes, containers } = find(objects, 'Deployment', 'worker').spec.template.spec
  t.same(volumes.at(-1), { name: 'data', ...dataVolume })
  t.equal(containers[0].resources.requests.cpu, '2')
  t.notMatch(containers[0].args.join(), '--data-limit')
})

t.test('read-only tokens and origins reach the coordinator, and no other pod', needs, async (t) => {
  const allowOrigins = ['https://shop.example', 'http://localhost:3000']
  const objects = await render(t, { security: { readTokensSecret: 'shop-readers', allowOrigins } })
  const coordinator = find(objects, 'Deployment', 'coordinator')
  const { volumes, containers } = coordinator.spec.template.spec
  const [{ args, volumeMounts }] = containers
  const { name, secret } = volumes.find((volume) => volume.secret?.secretName === 'shop-readers')
  const { mountPath } = volumeMounts.find((mount) => mount.name === name)
  t.equal(secret.items[0].key, 'read-tokens')
  t.ok(args.includes(`--read-tokens=${mountPath}/${secret.items[0].path}`))
  t.ok(args.includes('--allow-origin=https://shop.example,http://localhost:3000'))
  t.notMatch(JSON.stringify(objects.filter((each) => each !== coordinator)), /shop-readers|read-tokens|allow-origin/)
  t.notMatch(JSON.stringify(await render(t, {})), /read-tokens|allow-origin/)
  for (const origin of ['shop.example', 'https://shop.example/', 'https://*.example']) {
    await t.rejects(render(t, { security: { allowOrigins: [origin] } }), { stderr: /allowOrigins.*does not match/i })
  }
})

t.test('values that would lose state are refused, with the reason', needs, async (t) => {
  const cases = [
    [{ store: { volume: { enabled: false } } }, /state would be lost/],
    [{ store: { s3: 's3://b', volume: { existingClaim: 'c' } } }, /two stores/],
    [{ store: { volume: { accessMode: 'ReadWriteOncePod' } } }, /share the store/],
    [{ security: { allowFiles: ['/var/'] } }, /overwrite the state/],
    [{ terminationGracePeriodSeconds: 10 }, /25 s/],
    [{ coordinator: { replicas: -1 } }, /replicas/],
    [{ statements: { "it's": 'SELECT 1' } }, /does not match/],
  ]
  for (const [values, stderr] of cases) await t.rejects(render(t, values), { stderr })
})

/** As much of Kubernetes's API as Helm needs to look up `objects`. */
async function apiServerWith(t, objects) {
  const resourcesOf = (groupVersion) => ({
    kind: 'APIResourceList',
    groupVersion,
    resources: [...new Set(objects.filter((each) => each.apiVersion === groupVersion).map(({ kind }) => kind))].map(
      (kind) => ({ kind, name: `${kind.toLowerCase()}s`, namespaced: true, verbs: ['get'] }),
    ),
  })
  const grouped = [...new Set(objects.map(({ apiVersion }) => apiVersion))].filter((each) => each !== 'v1')
  const groups = grouped.map((groupVersion) => {
    const [name, version] = groupVersion.split('/')
    return { name, versions: [{ groupVersion, version }], preferredVersion: { groupVersion, version } }
  })
  const answers = new Map([
    ['/version', { major: '1', minor: '33', gitVersion: 'v1.33.0' }],
    ['/api', { kind: 'APIVersions', versions: ['v1'] }],
    ['/api/v1', resourcesOf('v1')],
    ['/apis', { kind: 'APIGroupList', groups }],
    ...grouped.map((each) => [`/apis/${each}`, resourcesOf(each)]),
    ...objects.map((each) => [`/api/v1/namespaces/streams/${each.kind.toLowerCase()}s/${each.metadata.name}`, each]),
  ])
  const server = createServer((request, response) => {
    const answer = answers.get(request.url.split('?')[0])
    response.writeHead(answer ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(answer))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  return `http://127.0.0.1:${server.address().port}`
}

t.test('an upgrade keeps the token, and does not leave the store by mistake', needs, async (t) => {
  const tokenOf = (objects) => find(objects, 'Secret', 'token').data.token
  const before = await render(t, {})
  const server = await apiServerWith(t, before)
  t.not(tokenOf(await render(t, {})), tokenOf(before))
  t.equal(tokenOf(await render(t, { worker: { replicas: 3 } }, server)), tokenOf(before))
  const store = { volume: { existingClaim: 'copy' } }
  await t.rejects(render(t, { store }, server), { stderr: /in claim millrace-lab-store, and would be left behind/ })
  await t.resolves(render(t, { store: { ...store, allowChange: true } }, server))
})

t.test('the alerts pass their unit tests, and each has some', { skip: missing('promtool') }, async (t) => {
  const rules = parse(readFileSync(`${ROOT}helm/files/alerts.yaml`, 'utf8')).groups[0].rules
  const series = parse(readFileSync(new URL('alerts.yaml', import.meta.url), 'utf8'))
  t.same(
    Object.keys(series),
    rules.map(({ alert }) => alert),
  )
  const tests = Object.entries(series).map(([alert, { at, input, by = 'statement' }]) => ({
    interval: '1m',
    input_series: Object.entries(input).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      {
        expr: `count by (${by}) (ALERTS{alertname="${alert}", alertstate="firing"})`,
        eval_time: at,
        exp_samples: [{ labels: `{${by}="sick"}`, value: 1 }],
      },
    ],
  }))
  const folder = folderWith(t, { 'tests.yaml': stringify({ rule_files: [`${ROOT}helm/files/alerts.yaml`], tests }) })
  t.match(await run('promtool', ['test', 'rules', `${folder}/tests.yaml`]), { stdout: /SUCCESS/ })
  await t.resolves(run('promtool', ['check', 'config', '--syntax-only', `${ROOT}deploy/prometheus.yaml`]))
})
