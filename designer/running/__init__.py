"""Running a job: from its source to its answer, on time, and on as many processes as there are."""
