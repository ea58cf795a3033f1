# The jobs of `conform`, on the functions that the classifier itself uses.

function distance_job(job::Job)
    a, b = Mat[read_matrix(job, "a")], Mat[read_matrix(job, "b")]
    write_array(job, "result", distances(a, b, text(job, "metric")))
end

function pairwise_distances_job(job::Job)
    matrices = read_matrices(job, "matrices")
    write_array(job, "result", distances(matrices, matrices, text(job, "metric")))
end

mean_job(job::Job) =
    write_array(job, "result", class_mean(read_matrices(job, "matrices"), text(job, "metric"))[1])
