"""Signs MSK logins with Amazon's libraries, at the second that is given. Prints the query of each as JSON."""
import base64
import json
import sys
from datetime import datetime, timezone
from unittest.mock import patch
from urllib.parse import parse_qsl, urlparse

from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.session import Session

date, region, host = sys.argv[1:]
now = datetime.strptime(date, "%Y%m%dT%H%M%SZ").replace(tzinfo=timezone.utc)
with patch("botocore.auth.get_current_datetime", return_value=now):
    token, _ = MSKAuthTokenProvider.generate_auth_token(region)
    request = AWSRequest(method="GET", url=f"https://{host}/", params={"Action": "kafka-cluster:Connect"})
    SigV4QueryAuth(Session().get_credentials(), "kafka-cluster", region, expires=900).add_auth(request)
print(json.dumps({"url": base64.urlsafe_b64decode(token + "==").decode(), "broker": dict(parse_qsl(urlparse(request.url).query))}))
