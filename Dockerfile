ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
# "no" leaves out gurobipy, which is not open source.
ARG GUROBI=yes
WORKDIR /source
COPY requirements.txt requirements-build.txt ./
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev \
    && python -m venv /opt/build && /opt/build/bin/pip install -r requirements-build.txt \
    && if [ "$GUROBI" = no ]; then sed -i /^gurobipy/d requirements.txt; fi \
    && python -m venv /opt/primheur && /opt/primheur/bin/pip install -r requirements.txt
COPY . .
# pip also writes the bytecode, which a read-only root would otherwise compile at every start.
RUN /opt/build/bin/pip wheel --no-build-isolation --no-deps --wheel-dir /wheels . \
    && /opt/primheur/bin/pip install --no-deps /wheels/*.whl \
    && /opt/primheur/bin/pip check \
    && install -D -m 644 -t /app entrypoint.py PrimHeur.sh LICENSE docs/licences.md \
    && chmod -R a+rX /opt/primheur /app

FROM ${BASE_IMAGE}
COPY --from=build /opt/primheur /opt/primheur
COPY --from=build /app /app
# The official image ships its standard library without bytecode.
RUN python -m compileall -q -x '/(tests?|lib2to3|site-packages)/' "$(python -c 'import os; print(os.path.dirname(os.__file__))')" \
    && install -d -m 1777 /data
ENV PATH=/opt/primheur/bin:$PATH PYTHONDONTWRITEBYTECODE=1
WORKDIR /data
ENTRYPOINT ["/opt/primheur/bin/python", "/app/entrypoint.py"]
CMD ["--help"]
