FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY ipea ipea
COPY app app
COPY workers workers
COPY migrations migrations
RUN pip install -c constraints.txt '.[chemistry]' && useradd --create-home --uid 10001 ipea

USER ipea
WORKDIR /home/ipea
EXPOSE 8000
CMD ["ipea", "serve", "--host", "0.0.0.0"]
